/* How an interpreter with `labels` and a counter `pc` goes on to its next instruction. */
#ifndef AX_THREADED_DISPATCH_H
#define AX_THREADED_DISPATCH_H

/* The empty assembly differs from case to case, which keeps the compiler from merging their ends into one jump. */
#define AX_NEXT(words) \
    do { \
        const void *next = labels[(pc += words)[0]]; \
        __asm__ volatile("" : "+r"(next) : "i"(__COUNTER__)); \
        goto *next; \
    } while (0)

#endif
