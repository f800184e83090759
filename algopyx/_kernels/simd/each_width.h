/* Includes the header that AX_BODY names once for each vector width, which it reads from AX_LANES. */
#define AX_LANES 2
#include AX_BODY
#undef AX_LANES
#if defined(__x86_64__)
#define AX_LANES 4
#include AX_BODY
#undef AX_LANES
#define AX_LANES 8
#include AX_BODY
#undef AX_LANES
#endif
#undef AX_BODY
