/* Drives the thread pool from several callers, from its own tasks and across forks. Exits with 0 if all is well. */
#include <assert.h>
#include <stdlib.h>
#include <sys/wait.h>
#include <unistd.h>

#include "threads/pool.h"

enum { MOST_WORKERS = 5 };

typedef struct {
    int max_workers, nests;
    atomic_int working[MOST_WORKERS];
    char *runs;
} Call;

static void check_call(int64_t count, int max_workers, int nests);

static void count_run(void *data, int64_t index, int worker) {
    Call *call = data;
    assert(worker < call->max_workers && !atomic_exchange(&call->working[worker], 1));
    call->runs[index]++;
    if (call->nests) check_call(3, 2, 0);
    atomic_store(&call->working[worker], 0);
}

static void check_call(int64_t count, int max_workers, int nests) {
    Call call = {.max_workers = max_workers, .nests = nests, .runs = calloc(count + 1, 1)};
    ax_parallel_for(count, max_workers, count_run, &call);
    for (int64_t index = 0; index <= count; index++) assert(call.runs[index] == (index < count));
    free(call.runs);
}

static void *check_many_calls(void *unused) {
    for (int k = 0; k < 5000; k++) {
        check_call(k % 67, 1 + k % MOST_WORKERS, k % 11 == 0);
        if (k % 500 == 0) usleep(1000);
    }
    check_call(3 * AX_MOST_CLAIMS + 1, MOST_WORKERS, 0);
    return unused;
}

/* Ends only once both tasks have begun, so it needs a worker to wake. */
static void meet(void *arrived, int64_t index, int worker) {
    atomic_fetch_add((atomic_int *)arrived, 1);
    while (atomic_load((atomic_int *)arrived) < 2) sched_yield();
}

static void check_workers_take_part(void) {
    for (int k = 0; k < 5; k++) {
        atomic_int arrived = 0;
        ax_parallel_for(2, 2, meet, &arrived);
        usleep(1000);
    }
}

int main(void) {
    pthread_t other;
    int status;
    ax_resize_pool(4);
    check_workers_take_part();
    pthread_create(&other, NULL, check_many_calls, NULL);
    if (fork() == 0) {
        alarm(60);
        check_workers_take_part();
        check_many_calls(NULL);
        _exit(0);
    }
    check_many_calls(NULL);
    pthread_join(other, NULL);
    wait(&status);
    return status != 0;
}
