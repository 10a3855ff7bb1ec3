// An LD_PRELOAD library that steps the system clock of one process. The offset in seconds is the int64_t at the start
// of the file that CLOCK_OFFSET_FILE names. The monotonic clock is unchanged, as in a real step.
#define _GNU_SOURCE
#include <fcntl.h>
#include <stdint.h>
#include <stdlib.h>
#include <sys/mman.h>
#include <sys/syscall.h>
#include <sys/time.h>
#include <time.h>
#include <unistd.h>

static const volatile int64_t *offset_seconds;

[[gnu::constructor]] static void map_offset_file(void) {
    int descriptor = open(getenv("CLOCK_OFFSET_FILE"), O_RDONLY);
    offset_seconds = mmap(nullptr, sizeof(int64_t), PROT_READ, MAP_SHARED, descriptor, 0);
    close(descriptor);
}

int clock_gettime(clockid_t clock_id, struct timespec *now) {
    int result = syscall(SYS_clock_gettime, clock_id, now);
    if (clock_id == CLOCK_REALTIME && offset_seconds) now->tv_sec += *offset_seconds;
    return result;
}

int gettimeofday(struct timeval *restrict now, [[maybe_unused]] void *restrict zone) {
    struct timespec precise_now;
    int result = clock_gettime(CLOCK_REALTIME, &precise_now);
    TIMESPEC_TO_TIMEVAL(now, &precise_now);
    return result;
}
