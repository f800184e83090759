/* A pool of threads that shares out the tasks of one call at a time.
 *
 * Each thread has a seat, and the caller takes seat 0. A call deals every seat a contiguous share of the tasks, the
 * same one for the same sizes, so data stays in one core's cache from call to call. A thread works through its share
 * from the front and then takes from the back of the others, so nobody waits for a thread that is asleep or busy. */
#include <pthread.h>
#include <sched.h>
#include <signal.h>
#include <stdatomic.h>
#include <stdint.h>
#include <time.h>

enum { AX_MOST_THREADS = 255, AX_MOST_CLAIMS = 1 << 16, AX_STACK_BYTES = 8 << 20 };
/* How many nanoseconds into a wait a thread starts to yield its core, a worker sleeps, and the caller naps. */
enum { AX_YIELD_AFTER = 10000, AX_SLEEP_AFTER = 60000, AX_NAP_AFTER = 2000000 };

typedef void (*ax_task)(void *data, int64_t index, int worker);

/* The claims from `front` up to `back` are open to the first `seats` threads. It is all one atomic word, so a thread
 * that is late from an earlier call either fails to claim, or makes a claim that is valid for this one. */
typedef union {
    struct { uint64_t front : 24, back : 24, seats : 16; };
    uint64_t word;
} ax_share;

typedef struct {
    _Alignas(128) _Atomic uint64_t share;
    atomic_int asleep;
    pthread_mutex_t mutex;
    pthread_cond_t wake;
} ax_seat;

static struct {
    atomic_int size, in_use;
    int started, watches_forks; /* only the thread that has set `in_use` touches these */
    /* The call in progress. A worker reads it only while it holds a claim, for which the caller waits. */
    _Alignas(128) ax_task task;
    void *data;
    int64_t count, tasks_per_claim;
    _Alignas(128) _Atomic int64_t claims_done;
    ax_seat seats[AX_MOST_THREADS];
} ax_pool;

static inline int64_t ax_nanoseconds(void) {
    struct timespec now;
    clock_gettime(CLOCK_MONOTONIC, &now);
    return now.tv_sec * INT64_C(1000000000) + now.tv_nsec;
}

/* One short step of a wait, whose start is noted in `since` (0 at first). Returns how long it has lasted. */
static int64_t ax_linger(int64_t *since) {
    const int64_t now = ax_nanoseconds();
    if (!*since) *since = now;
    if (now - *since > AX_YIELD_AFTER) sched_yield();
#if defined(__x86_64__)
    __builtin_ia32_pause();
#elif defined(__aarch64__)
    __asm__ volatile("yield");
#endif
    return now - *since;
}

static inline ax_share ax_share_of(ax_seat *seat) { return (ax_share){.word = atomic_load(&seat->share)}; }

/* Runs what can be claimed of the owner's share, and returns the number of claims. */
static int64_t ax_drain(int owner, int worker) {
    ax_seat *seat = &ax_pool.seats[owner];
    int64_t claims = 0;
    for (ax_share seen; seen = ax_share_of(seat), seen.front < seen.back && worker < seen.seats;) {
        ax_share rest = seen;
        const int64_t claim = owner == worker ? rest.front++ : --rest.back;
        if (!atomic_compare_exchange_weak(&seat->share, &seen.word, rest.word)) continue;
        const int64_t start = claim * ax_pool.tasks_per_claim, stop = start + ax_pool.tasks_per_claim;
        for (int64_t index = start; index < stop && index < ax_pool.count; index++)
            ax_pool.task(ax_pool.data, index, worker);
        claims++;
    }
    return claims;
}

static int64_t ax_drain_all(int seats, int worker) {
    int64_t claims = 0;
    for (int k = 0; k < seats; k++) claims += ax_drain((worker + k) % seats, worker);
    return claims;
}

static void ax_sleep(ax_seat *seat) {
    pthread_mutex_lock(&seat->mutex);
    atomic_store(&seat->asleep, 1);
    const ax_share share = ax_share_of(seat);
    if (share.front == share.back) pthread_cond_wait(&seat->wake, &seat->mutex);
    atomic_store(&seat->asleep, 0);
    pthread_mutex_unlock(&seat->mutex);
}

static void ax_wake(ax_seat *seat) {
    if (!atomic_load(&seat->asleep) || !atomic_exchange(&seat->asleep, 0)) return;
    pthread_mutex_lock(&seat->mutex); /* once it is free, the worker has seen its share or is waiting */
    pthread_mutex_unlock(&seat->mutex);
    pthread_cond_signal(&seat->wake);
}

static void *ax_work(void *own) {
    ax_seat *seat = own;
    for (int64_t since = 0;;) {
        const ax_share share = ax_share_of(seat);
        if (share.front < share.back) {
            atomic_fetch_add(&ax_pool.claims_done, ax_drain_all(share.seats, (int)(seat - ax_pool.seats)));
            since = 0;
        } else if (ax_linger(&since) > AX_SLEEP_AFTER) {
            ax_sleep(seat);
            since = 0;
        }
    }
    return NULL;
}

/* The child of a fork has none of the threads. */
static void ax_forget_workers(void) {
    for (int k = 0; k <= ax_pool.started; k++) atomic_store(&ax_pool.seats[k].share, 0);
    ax_pool.started = 0;
    atomic_store(&ax_pool.in_use, 0);
}

/* Starts one more worker, which leaves signals to the program's own threads. Returns whether the system let it. */
static int ax_start_worker(void) {
    ax_seat *seat = &ax_pool.seats[ax_pool.started + 1];
    pthread_t thread;
    pthread_attr_t attributes;
    sigset_t all, before;
    if (!ax_pool.watches_forks && pthread_atfork(NULL, NULL, ax_forget_workers)) return 0;
    ax_pool.watches_forks = 1;
    atomic_store(&seat->asleep, 0);
    pthread_mutex_init(&seat->mutex, NULL);
    pthread_cond_init(&seat->wake, NULL);
    pthread_attr_init(&attributes);
    pthread_attr_setdetachstate(&attributes, PTHREAD_CREATE_DETACHED);
    pthread_attr_setstacksize(&attributes, AX_STACK_BYTES);
    sigfillset(&all);
    pthread_sigmask(SIG_SETMASK, &all, &before);
    const int started = pthread_create(&thread, &attributes, ax_work, seat) == 0;
    pthread_sigmask(SIG_SETMASK, &before, NULL);
    pthread_attr_destroy(&attributes);
    ax_pool.started += started;
    return started;
}

static inline int ax_pool_size(void) { return atomic_load_explicit(&ax_pool.size, memory_order_relaxed); }

static inline void ax_resize_pool(int size) { atomic_store(&ax_pool.size, size); }

static void ax_parallel_for(int64_t count, int max_workers, ax_task task, void *data) {
    int seats = ax_pool_size();
    if (seats > max_workers) seats = max_workers;
    if (seats > count) seats = (int)count;
    if (seats < 2 || atomic_exchange(&ax_pool.in_use, 1)) {
        for (int64_t index = 0; index < count; index++) task(data, index, 0);
        return;
    }
    while (ax_pool.started + 1 < seats)
        if (!ax_start_worker()) seats = ax_pool.started + 1;

    ax_pool.task = task, ax_pool.data = data, ax_pool.count = count;
    ax_pool.tasks_per_claim = (count - 1) / AX_MOST_CLAIMS + 1;
    const int64_t claims = (count - 1) / ax_pool.tasks_per_claim + 1;
    atomic_store_explicit(&ax_pool.claims_done, 0, memory_order_relaxed);
    for (int k = 0; k < seats; k++) {
        const ax_share share = {{claims * k / seats, claims * (k + 1) / seats, seats}};
        atomic_store(&ax_pool.seats[k].share, share.word);
        ax_wake(&ax_pool.seats[k]);
    }

    const int64_t claimed_by_others = claims - ax_drain_all(seats, 0);
    for (int64_t since = 0; atomic_load(&ax_pool.claims_done) < claimed_by_others;)
        if (ax_linger(&since) > AX_NAP_AFTER) nanosleep(&(struct timespec){0, AX_SLEEP_AFTER}, NULL);
    atomic_store_explicit(&ax_pool.in_use, 0, memory_order_release);
}
