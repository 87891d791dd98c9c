/* A device around flowmon_sensor.c, on a simulated clock: edges on stdin, the link's bytes on stdout,
 * and one line of losses for each channel on stderr. tests/support/firmware.py drives it. */
#include <assert.h>
#include <inttypes.h>
#include <stdio.h>
#include <stdlib.h>

#include "flowmon_sensor.h"

/* The arguments, in order. Times are in ticks. */
enum { CHANNELS = 1, TICK_HZ, FIRST_TIMER, BYTES_PER_S, LOOP, END, STALL_FROM, STALL_TO, PAUSE, ARGUMENTS };

typedef struct {
    uint64_t given_at; /* when the interrupt runs */
    uint32_t captured_at;
    uint8_t channel, array, is_dark, padding;
} edge;

static uint64_t setting[ARGUMENTS], now, link_free_at;
static flowmon_channel *channels[FLOWMON_MAX_CHANNELS]; /* apart, so that the sanitizer guards their ends */
static edge next;
static bool has_next, is_masked;

static uint32_t timer_at(uint64_t time) { return (uint32_t)(setting[FIRST_TIMER] + time); }

static void read_edge(void) { has_next = fread(&next, sizeof next, 1, stdin) == 1; }

static void pass_time(uint64_t ticks)
{
    assert(!is_masked);
    for (now += ticks; has_next && next.given_at <= now; read_edge()) {
        const uint32_t timer = timer_at(next.captured_at);
        flowmon_edge(channels[next.channel], (flowmon_array)next.array, next.is_dark, timer);
    }
}

static void mask(void)
{
    assert(!is_masked);
    is_masked = true;
}

static void unmask(void)
{
    assert(is_masked);
    is_masked = false;
    if (setting[PAUSE]) pass_time((uint64_t)rand() % setting[PAUSE]);
}

static void serve(flowmon_channel *channel)
{
    flowmon_frame frame;
    uint8_t bytes[FLOWMON_MAX_FRAME_BYTES];
    if (!flowmon_take_frame(channel, timer_at(now), &frame)) return;
    const size_t length = fwrite(bytes, 1, flowmon_encode(&frame, bytes), stdout);
    if (setting[BYTES_PER_S]) link_free_at = now + length * setting[TICK_HZ] / setting[BYTES_PER_S];
}

int main(int argc, char **argv)
{
    if (argc != ARGUMENTS) return 2;
    for (int i = 1; i < argc; i++) setting[i] = strtoull(argv[i], NULL, 10);
    const uint8_t count = (uint8_t)setting[CHANNELS];
    for (uint8_t i = 0; i < count; i++) {
        const uint32_t share = (uint32_t)(setting[BYTES_PER_S] / count);
        const flowmon_config config = {i, 0xB007u, (uint32_t)setting[TICK_HZ], share, mask, unmask};
        channels[i] = malloc(sizeof *channels[i]);
        if (!channels[i] || !flowmon_init(channels[i], &config, timer_at(0), false, false)) return 2;
    }

    read_edge();
    for (unsigned turn = 0; now <= setting[END]; pass_time(setting[LOOP])) {
        const bool is_stalled = setting[STALL_FROM] <= now && now < setting[STALL_TO];
        for (unsigned i = 0; i < count; i++) {
            if (is_stalled || now < link_free_at) flowmon_keep_time(channels[i], timer_at(now));
            else serve(channels[turn++ % count]);
        }
    }

    for (uint8_t i = 0; i < count; i++) {
        flowmon_losses losses;
        flowmon_read_losses(channels[i], &losses);
        fprintf(stderr, "%" PRIu32 " %" PRIu32 " %" PRIu32 "\n", losses.dropped_records,
                losses.unpaired_clumps, losses.repeated_edges);
        free(channels[i]);
    }
    return 0;
}
