/* The device side of the flowmon serial protocol, version 1: edges in, frames out.
 *
 * Portable C99 with no heap, floats, stdio or static state. protocol.md defines the bytes, and
 * README.md has a whole port.
 *
 *     once, for each channel     flowmon_init
 *     at every edge of A or B    flowmon_edge
 *     while the link is free     flowmon_take_frame, then flowmon_encode, then send
 *     while the link is busy     flowmon_keep_time
 *
 * The caller must guarantee:
 *
 * 1. On one channel, flowmon_edge may interrupt flowmon_take_frame, flowmon_keep_time and
 *    flowmon_read_losses, provided that the config has `mask` and `unmask`. No other calls on one channel
 *    overlap: in particular, A's interrupt and B's do not pre-empt each other. Channels share nothing.
 * 2. Every `timer` comes from one counter that counts up at tick_hz through all 32 bits.
 * 3. A channel's edges are given in the order in which they happened. An edge may be given after a
 *    flowmon_take_frame or flowmon_keep_time whose `timer` was later than its own.
 * 4. Each channel gets some call at least every 2^31 ticks (44 s at 48 MHz), or time is lost.
 * 5. While the link is free, each channel gets flowmon_take_frame at least every 5 ms, and channels
 *    that share a link take turns. A later call delays the frame and may cost records, but no count.
 */
#ifndef FLOWMON_SENSOR_H
#define FLOWMON_SENSOR_H

#include <stdbool.h>
#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#define FLOWMON_MAX_CHANNELS 64u
#define FLOWMON_MAX_RECORDS 64u
#define FLOWMON_MIN_TICK_HZ 1000u
#define FLOWMON_MAX_FRAME_BYTES 814u /* 808, 4 for COBS, and a zero at each end */
#define FLOWMON_QUEUE_CLUMPS 128u

/* Each value is also the array's bit in a frame's flags. */
typedef enum { FLOWMON_A = 1, FLOWMON_B = 2 } flowmon_array;

typedef struct {
    uint8_t channel;  /* 0 to 63 */
    uint32_t boot;    /* differs after each reset; the same for all of a device's channels */
    uint32_t tick_hz; /* 16 MHz or more for use in flight */
    /* The link's bytes a second over the number of channels on it; 0 for no limit. Below 4096 it
     * shortens the frames, so that a turn of all the channels stays brief. */
    uint32_t link_share_bytes_per_s;
    /* These hold off the channel's flowmon_edge and let it in again, and must be compiler barriers. They are
     * called in pairs, never nested, and never from flowmon_edge. Both NULL if edges never interrupt. */
    void (*mask)(void);
    void (*unmask)(void);
} flowmon_config;

typedef struct {
    uint32_t age;
    uint32_t blocked;
    int32_t transit;
} flowmon_record;

/* The fields of protocol.md. One of these can serve every channel in turn. */
typedef struct {
    uint64_t now;
    uint64_t clumps_before;
    uint64_t blocked_before;
    uint32_t boot;
    uint32_t tick_hz;
    uint8_t channel;
    uint8_t flags;
    uint8_t count;
    bool is_first; /* since reset, so a zero byte goes before it */
    flowmon_record records[FLOWMON_MAX_RECORDS];
} flowmon_frame;

/* For a debugger or a status light: none is sent. They wrap. They are volatile because the edges' interrupt
 * writes them, so a loop that polls one sees it change. */
typedef struct {
    volatile uint32_t dropped_records; /* the link was too slow; the frames' counters still hold them */
    volatile uint32_t unpaired_clumps; /* no edge of B matched, so their transit is 0 */
    volatile uint32_t repeated_edges;  /* dark after dark or light after light, so the port missed an edge */
} flowmon_losses;

typedef struct {
    uint64_t start;
    uint32_t blocked;
    int32_t transit;
} flowmon_clump;

/* The caller owns the memory and may read `losses`, best through flowmon_read_losses. The rest is private. */
typedef struct {
    flowmon_losses losses;

    /* The small fields come first, where a small core reaches them in one instruction. */
    uint8_t channel;
    uint8_t frame_records;
    uint8_t dark;       /* flowmon_array bits */
    uint8_t surprises;  /* scouts in a row that were far from usual_transit */
    bool a_is_timed;    /* A is dark, and was seen to go dark */
    bool b_is_timed;    /* likewise B */
    bool a_was_first;   /* B has been light since the newest clump began */
    bool b_is_owned, b_is_in_order, b_has_scout, has_scout, has_sent;

    /* Clumps are numbered in order. Those from `oldest` are ready to send, those from `unsettled`
     * may still be paired, and `next` has not begun. */
    uint32_t oldest, unsettled, next;
    uint32_t b_owner, b_beside, b_scout; /* at B's latest dark edge: its clump, the newest, the scout */
    uint32_t scout;

    uint32_t usual_transit; /* 0 while none is known */
    uint32_t scout_gap;
    uint32_t boot, tick_hz;
    uint32_t timer; /* its value at `now` */
    void (*mask)(void);
    void (*unmask)(void);

    /* Ticks since flowmon_init. */
    uint64_t now, a_edge_at, b_dark_at, frame_at;
    uint64_t clumps_before, blocked_before; /* of the clumps before `oldest` */
    uint64_t blocked_total;                 /* of every finished clump */
    uint64_t oldest_excess;                 /* what the oldest clump's `blocked` lost by saturating */
    flowmon_clump queue[FLOWMON_QUEUE_CLUMPS];
} flowmon_channel;

/* Start a channel, before its interrupt is enabled. Give all of a device's channels the same `timer`:
 * it is their time zero. A shadow that is already there shows in the flags but is no clump, since its
 * length is unknown. Returns false, and the channel must not be used, if the channel number is over 63,
 * tick_hz is under FLOWMON_MIN_TICK_HZ, or only one of `mask` and `unmask` is given. */
bool flowmon_init(flowmon_channel *channel, const flowmon_config *config, uint32_t timer, bool a_is_dark,
                  bool b_is_dark);

/* An array went dark, or light, at the captured value `timer`. Fit for an interrupt: it never waits,
 * and looks at no more than 8 clumps. */
void flowmon_edge(flowmon_channel *channel, flowmon_array array, bool is_dark, uint32_t timer);

/* Call only when the link can take FLOWMON_MAX_FRAME_BYTES, with the timer's present value. If a frame is
 * due, fills `frame` and returns true. It masks the edges for one record at a time. */
bool flowmon_take_frame(flowmon_channel *channel, uint32_t timer, flowmon_frame *frame);

/* Keeps the 64-bit clock right while no frame can be taken, as when a USB host is absent. */
void flowmon_keep_time(flowmon_channel *channel, uint32_t timer);

/* Copies the losses with the edges masked, so that they are of one instant, and whole even on a core that
 * reads 32 bits in several steps. */
void flowmon_read_losses(const flowmon_channel *channel, flowmon_losses *losses);

/* Writes the bytes to send, delimiter included, and returns their number: 0 if `count` is over 64. */
size_t flowmon_encode(const flowmon_frame *frame, uint8_t bytes[FLOWMON_MAX_FRAME_BYTES]);

#ifdef __cplusplus
}
#endif

#endif
