/* See flowmon_sensor.h for the contract. Nothing here divides except by a power of two, so a core
 * without a divider needs no helper library. */
#include "flowmon_sensor.h"

#define PROTOCOL_VERSION 1u
#define MAX_UNSETTLED_CLUMPS 8u
#define SURPRISES_TO_RELEARN 3u
#define MAX_TRANSIT_IN_LENGTHS 16u /* 0.78 mm over the smallest speck worth pairing, 0.05 mm */

/* ---- Time ---- */

/* 7.8 ms, which is 0.1 m/s. */
static uint32_t max_transit(const flowmon_channel *ch) { return ch->tick_hz / 128u; }

/* 31 ms. A frame may wait 5 ms for the caller, max_transit for B, and 5 ms again, and is within 50 ms. */
static uint32_t frame_period(const flowmon_channel *ch) { return ch->tick_hz / 32u; }

/* Saturates, and is 0 if `to` is the earlier. */
static uint32_t ticks_between(uint64_t from, uint64_t to)
{
    if (to < from) return 0;
    return to - from > UINT32_MAX ? UINT32_MAX : (uint32_t)(to - from);
}

static uint32_t distance(uint32_t x, uint32_t y) { return x > y ? x - y : y - x; }

/* The 64-bit time of a timer value. One that was captured before `now` does not turn the clock back. */
static uint64_t extend_timer(flowmon_channel *ch, uint32_t timer)
{
    const uint32_t ahead = timer - ch->timer, behind = ch->timer - timer;
    if (behind < ahead) return behind < ch->now ? ch->now - behind : 0u;
    ch->timer = timer;
    ch->now += ahead;
    return ch->now;
}

/* ---- The queue ---- */

static flowmon_clump *clump_at(flowmon_channel *ch, uint32_t number)
{
    return &ch->queue[number % FLOWMON_QUEUE_CLUMPS];
}

/* The number after that of the last finished clump. */
static uint32_t finished_end(const flowmon_channel *ch) { return ch->a_is_timed ? ch->next - 1u : ch->next; }

static bool is_unsettled(const flowmon_channel *ch, uint32_t number)
{
    return number - ch->unsettled < ch->next - ch->unsettled;
}

static void settle_before(flowmon_channel *ch, uint32_t number)
{
    for (; ch->unsettled != number; ch->unsettled++) {
        if (clump_at(ch, ch->unsettled)->transit == 0) ch->losses.unpaired_clumps++;
    }
}

static void count_oldest(flowmon_channel *ch)
{
    ch->clumps_before++;
    ch->blocked_before += clump_at(ch, ch->oldest++)->blocked + ch->oldest_excess;
    ch->oldest_excess = 0;
}

/* Always the oldest: what is kept is then the run of clumps before an instant, which is a fair sample.
 * The run after an instant would start with the clump that spans it, which tends to be a long one. */
static void drop_oldest(flowmon_channel *ch)
{
    count_oldest(ch);
    ch->losses.dropped_records++;
}

/* The counter must get the whole of a shadow too long for 32 bits, and there is room for one excess.
 * Any clump still queued before it has waited 2^32 ticks for the link, so its record is of no use. */
static void keep_excess(flowmon_channel *ch, uint64_t blocked)
{
    const uint32_t number = ch->next - 1u, stale = number - ch->oldest;
    settle_before(ch, number);
    ch->oldest = number;
    ch->losses.dropped_records += stale;
    ch->clumps_before += stale;
    ch->blocked_before = ch->blocked_total;
    ch->oldest_excess = blocked - UINT32_MAX;
}

/* ---- Pairing ----
 *
 * Order alone cannot pair the edges: one speck, split or merge would shift every later pair. So B's dark
 * edge goes to the clump that it follows by about the usual transit.
 *
 * The usual transit must not be learned from those pairs, or a wrong one would sustain itself. It comes from
 * scouts: clumps that follow the longest gaps. Nothing is then left between the arrays, so B's next dark
 * edge is the scout's at any speed. It is believed if B's shadow turns out to be the scout's twin, a shadow
 * of the same length. */

/* Within a factor of 2.5: wide enough for a spread of speeds, and less than a granule's length. */
static bool is_usual(const flowmon_channel *ch, uint32_t transit)
{
    const uint32_t usual = ch->usual_transit;
    return transit <= usual * 5u / 2u && usual <= transit * 5u / 2u;
}

/* From a clump's start to B's dark edge; 0 if that cannot be its transit. */
static uint32_t transit_to_b(const flowmon_channel *ch, const flowmon_clump *clump)
{
    const uint32_t transit = ticks_between(clump->start, ch->b_dark_at);
    return transit <= max_transit(ch) ? transit : 0u;
}

static void give_b_edge(flowmon_channel *ch, uint32_t number, int32_t transit)
{
    if (ch->b_is_owned && is_unsettled(ch, ch->b_owner)) clump_at(ch, ch->b_owner)->transit = 0;
    clump_at(ch, number)->transit = transit;
    ch->b_owner = number;
    ch->b_is_owned = true;
}

static void learn_transit(flowmon_channel *ch, uint32_t transit)
{
    if (is_usual(ch, transit)) {
        ch->usual_transit = (ch->usual_transit * 7u + transit + 4u) / 8u;
        ch->surprises = 0;
    } else if (ch->usual_transit == 0u || ++ch->surprises == SURPRISES_TO_RELEARN) {
        ch->usual_transit = transit;
        ch->surprises = 0;
    }
}

/* Up a half or down a sixteenth, scout_gap comes to rest where one gap in seven exceeds it. */
static void consider_scout(flowmon_channel *ch, uint32_t gap)
{
    if (gap < ch->scout_gap) {
        ch->scout_gap -= ch->scout_gap / 16u;
        return;
    }
    if (ch->scout_gap < max_transit(ch)) ch->scout_gap += ch->scout_gap / 2u + 1u;
    /* At the start every gap is long enough, and the first clump is the surest. */
    if (ch->usual_transit == 0u && ch->has_scout && is_unsettled(ch, ch->scout)) return;
    ch->scout = ch->next - 1u;
    ch->has_scout = true;
}

/* Until there is a usual transit, only the plain order is trusted, and not if an earlier scout awaits B. */
static void pair_by_order(flowmon_channel *ch)
{
    const flowmon_clump *clump = clump_at(ch, ch->b_beside);
    if (!ch->b_is_in_order || clump->transit != 0 || (ch->b_has_scout && ch->b_scout != ch->b_beside)) return;
    give_b_edge(ch, ch->b_beside, (int32_t)transit_to_b(ch, clump));
}

static void pair_by_usual_transit(flowmon_channel *ch)
{
    uint32_t best = 0, best_transit = 0, best_miss = UINT32_MAX;
    for (uint32_t number = ch->unsettled; number != ch->next; number++) {
        const flowmon_clump *clump = clump_at(ch, number);
        const uint32_t transit = transit_to_b(ch, clump), miss = distance(transit, ch->usual_transit);
        if (clump->transit <= 0 && is_usual(ch, transit) && miss < best_miss) {
            best = number;
            best_transit = transit;
            best_miss = miss;
        }
    }
    if (best_transit != 0u) give_b_edge(ch, best, (int32_t)best_transit);
}

/* The transit of a finished clump whose length B's shadow matches to a quarter; else 0.
 * The two may also differ by at most a transit, or a quarter of one if `is_strict`. */
static uint32_t twin_transit(flowmon_channel *ch, uint32_t number, uint32_t b_blocked, bool is_strict)
{
    if (number - ch->unsettled >= finished_end(ch) - ch->unsettled) return 0;
    const flowmon_clump *clump = clump_at(ch, number);
    const uint32_t transit = transit_to_b(ch, clump), miss = distance(clump->blocked, b_blocked);
    const bool fits = miss <= clump->blocked / 4u && miss <= (is_strict ? transit / 4u : transit);
    return fits && clump->transit >= 0 && transit / MAX_TRANSIT_IN_LENGTHS <= clump->blocked ? transit : 0u;
}

/* A twin's light edge is known too. If B's threshold lengthens its shadows, the dark edge comes early by as
 * much as the light edge comes late, so the mean of the two transits is free of it. */
static void confirm_twin(flowmon_channel *ch, uint32_t number, uint32_t dark_transit, uint32_t b_blocked)
{
    const uint32_t light_transit = dark_transit + b_blocked - clump_at(ch, number)->blocked;
    const uint32_t sum = dark_transit + light_transit;
    give_b_edge(ch, number, (int32_t)((sum + (sum >> 1 & 1u)) / 2u)); /* a half rounds to even, with no bias */
    settle_before(ch, number + 1u);
}

static void check_twins(flowmon_channel *ch, uint32_t b_blocked)
{
    const uint32_t of_scout = ch->b_has_scout ? twin_transit(ch, ch->b_scout, b_blocked, false) : 0u;
    const uint32_t of_owner = ch->b_is_owned ? twin_transit(ch, ch->b_owner, b_blocked, false) : 0u;
    /* The tail of a split clump, merged with the next, can match by chance. But then the next has ended. */
    const bool ends_in_order = ch->b_is_in_order && ch->b_beside + 1u == finished_end(ch);
    const uint32_t in_order = ends_in_order ? twin_transit(ch, ch->b_beside, b_blocked, true) : 0u;
    if (of_owner) {
        confirm_twin(ch, ch->b_owner, of_owner, b_blocked);
    } else if (in_order) {
        /* A lone slow particle, or the first at a new speed. If much quicker, the gaps have shrunk too. */
        confirm_twin(ch, ch->b_beside, in_order, b_blocked);
        if (in_order < ch->usual_transit / 4u) ch->scout_gap -= ch->scout_gap / 4u;
    } else if (of_scout && (ch->usual_transit == 0u || is_usual(ch, of_scout))) {
        confirm_twin(ch, ch->b_scout, of_scout, b_blocked); /* a surprising one may be two unrelated specks */
    }
    if (of_scout) learn_transit(ch, of_scout);
}

/* B is already dark as a clump begins: a negative transit, unless the shadow is the last clump's tail. */
static void pair_with_earlier_b(flowmon_channel *ch, uint64_t start)
{
    const uint32_t newest = ch->next - 1u;
    const uint32_t lead = ticks_between(ch->b_dark_at, start);
    const bool is_split_tail = ch->b_dark_at < ch->a_edge_at && clump_at(ch, newest - 1u)->transit > 0;
    if (!is_split_tail && lead <= max_transit(ch)) give_b_edge(ch, newest, -(int32_t)lead);
}

/* ---- Edges ---- */

static void a_went_dark(flowmon_channel *ch, uint64_t at)
{
    if (ch->next - ch->unsettled == MAX_UNSETTLED_CLUMPS) settle_before(ch, ch->unsettled + 1u);
    if (ch->next - ch->oldest == FLOWMON_QUEUE_CLUMPS) drop_oldest(ch);
    flowmon_clump *clump = clump_at(ch, ch->next++);
    clump->start = at;
    clump->blocked = 0;
    clump->transit = 0;
    ch->a_is_timed = true;
    ch->a_was_first = !(ch->dark & FLOWMON_B);
    consider_scout(ch, ticks_between(ch->a_edge_at, at));
    if (ch->b_is_timed && !ch->b_is_owned) pair_with_earlier_b(ch, at);
}

static void a_went_light(flowmon_channel *ch, uint64_t at)
{
    if (!ch->a_is_timed) return;
    flowmon_clump *clump = clump_at(ch, ch->next - 1u);
    const uint64_t blocked = at - clump->start;
    clump->blocked = ticks_between(clump->start, at);
    if (blocked > UINT32_MAX) keep_excess(ch, blocked);
    ch->blocked_total += blocked;
    ch->a_is_timed = false;
}

static void b_went_dark(flowmon_channel *ch, uint64_t at)
{
    ch->b_dark_at = at;
    ch->b_is_timed = true;
    ch->b_is_owned = false;
    ch->b_is_in_order = ch->a_is_timed && ch->a_was_first; /* both light, A dark, B dark */
    ch->b_beside = ch->next - 1u;
    ch->b_has_scout = ch->has_scout;
    ch->b_scout = ch->scout;
    ch->has_scout = ch->a_was_first = false;
    if (ch->usual_transit == 0u) pair_by_order(ch);
    else pair_by_usual_transit(ch);
}

static void b_went_light(flowmon_channel *ch, uint64_t at)
{
    if (!ch->b_is_timed) return;
    ch->b_is_timed = false;
    check_twins(ch, ticks_between(ch->b_dark_at, at));
    /* With no usual transit to judge by, a shadow that ends within its clump's may have been a speck. */
    const bool is_within = ch->b_is_in_order && ch->b_beside == finished_end(ch);
    if (is_within && ch->usual_transit == 0u) ch->a_was_first = true;
}

void flowmon_edge(flowmon_channel *ch, flowmon_array array, bool is_dark, uint32_t timer)
{
    uint64_t at = extend_timer(ch, timer);
    if (is_dark == ((ch->dark & array) != 0u)) {
        ch->losses.repeated_edges++;
        return;
    }
    ch->dark ^= (uint8_t)array;
    if (array == FLOWMON_B) {
        if (is_dark) b_went_dark(ch, at);
        else b_went_light(ch, at);
        return;
    }
    if (at < ch->a_edge_at) at = ch->a_edge_at; /* a faulty port must not make a negative length */
    if (is_dark) a_went_dark(ch, at);
    else a_went_light(ch, at);
    ch->a_edge_at = at;
}

/* ---- Frames ---- */

static void do_nothing(void) {}

/* A frame then takes about a quarter of a second of the channel's share. */
static uint8_t records_per_frame(uint32_t link_share_bytes_per_s)
{
    const uint32_t records = link_share_bytes_per_s / 64u;
    if (link_share_bytes_per_s == 0u || records > FLOWMON_MAX_RECORDS) return FLOWMON_MAX_RECORDS;
    return records == 0u ? 1u : (uint8_t)records;
}

bool flowmon_init(flowmon_channel *ch, const flowmon_config *config, uint32_t timer, bool a_is_dark,
                  bool b_is_dark)
{
    if (config->channel >= FLOWMON_MAX_CHANNELS || config->tick_hz < FLOWMON_MIN_TICK_HZ) return false;
    if (!config->mask != !config->unmask) return false;
    /* By hand, because a freestanding build may have no memset or memcpy. */
    for (size_t i = 0; i < sizeof *ch; i++) ((unsigned char *)ch)[i] = 0;
    ch->channel = config->channel;
    ch->boot = config->boot;
    ch->tick_hz = config->tick_hz;
    ch->frame_records = records_per_frame(config->link_share_bytes_per_s);
    ch->mask = config->mask ? config->mask : do_nothing;
    ch->unmask = config->unmask ? config->unmask : do_nothing;
    ch->timer = timer;
    ch->dark = (uint8_t)((a_is_dark ? FLOWMON_A : 0) | (b_is_dark ? FLOWMON_B : 0));
    return true;
}

void flowmon_keep_time(flowmon_channel *ch, uint32_t timer)
{
    ch->mask();
    extend_timer(ch, timer);
    while (ch->unsettled != finished_end(ch)) {
        const flowmon_clump *clump = clump_at(ch, ch->unsettled);
        if (ch->now - clump->start - clump->blocked <= max_transit(ch)) break;
        settle_before(ch, ch->unsettled + 1u);
    }
    ch->unmask();
}

void flowmon_read_losses(const flowmon_channel *ch, flowmon_losses *losses)
{
    ch->mask();
    losses->dropped_records = ch->losses.dropped_records;
    losses->unpaired_clumps = ch->losses.unpaired_clumps;
    losses->repeated_edges = ch->losses.repeated_edges;
    ch->unmask();
}

static uint32_t ready_clumps(const flowmon_channel *ch) { return ch->unsettled - ch->oldest; }

static bool is_frame_due(const flowmon_channel *ch)
{
    /* An empty frame says that its counters cover every clump, so it waits for one that waits for B. */
    if (ready_clumps(ch) == 0u && ch->unsettled != finished_end(ch)) return false;
    if (!ch->has_sent || ready_clumps(ch) >= ch->frame_records) return true;
    return ch->now - ch->frame_at >= frame_period(ch);
}

/* The three steps of taking a frame each let the edges in after every clump. A mask that lasted for a
 * whole frame would outlast a granule, and the timer's capture registers would be overrun. */

/* A short backlog goes out whole. A long one means that the link cannot keep up: keep the newest. */
static void shed_backlog(flowmon_channel *ch)
{
    ch->mask();
    const uint32_t ready = ready_clumps(ch);
    ch->unmask();
    if (ready <= ch->frame_records * 7u / 4u) return;
    for (uint32_t i = ch->frame_records; i < ready; i++) {
        ch->mask();
        if (ready_clumps(ch) > ch->frame_records) drop_oldest(ch);
        ch->unmask();
    }
}

static bool fill_header(flowmon_channel *ch, flowmon_frame *frame)
{
    ch->mask();
    const bool is_due = is_frame_due(ch);
    if (is_due) {
        frame->now = ch->now;
        frame->clumps_before = ch->clumps_before;
        frame->blocked_before = ch->blocked_before;
        frame->boot = ch->boot;
        frame->tick_hz = ch->tick_hz;
        frame->channel = ch->channel;
        frame->flags = ch->dark;
        frame->count = ready_clumps(ch) < ch->frame_records ? (uint8_t)ready_clumps(ch) : ch->frame_records;
        frame->is_first = !ch->has_sent;
    }
    ch->unmask();
    return is_due;
}

/* Fails if an edge has dropped the clump meanwhile, for a frame's records must be consecutive. */
static bool fill_record(flowmon_channel *ch, flowmon_frame *frame, uint8_t index)
{
    ch->mask();
    const bool is_next = ch->clumps_before == frame->clumps_before + index;
    if (is_next) {
        const flowmon_clump *clump = clump_at(ch, ch->oldest);
        frame->records[index].age = ticks_between(clump->start, frame->now);
        frame->records[index].blocked = clump->blocked;
        frame->records[index].transit = clump->transit;
        count_oldest(ch);
    }
    ch->unmask();
    return is_next;
}

bool flowmon_take_frame(flowmon_channel *ch, uint32_t timer, flowmon_frame *frame)
{
    flowmon_keep_time(ch, timer);
    shed_backlog(ch);
    if (!fill_header(ch, frame)) return false;
    uint8_t filled = 0;
    while (filled < frame->count && fill_record(ch, frame, filled)) filled++;
    if (filled == 0u && frame->count != 0u) return false; /* it must not pass for an empty frame */
    frame->count = filled;
    ch->frame_at = frame->now;
    ch->has_sent = true;
    return true;
}

/* ---- Bytes ---- */

typedef struct {
    uint8_t *code; /* the COBS length byte of the open block */
    uint8_t *end;
    uint32_t crc;
} writer;

/* CRC-32 as in zlib, four bits at a step: a byte-wide table would take a quarter of the flash. */
static uint32_t crc_step(uint32_t crc)
{
    static const uint32_t table[16] = {
        0x00000000u, 0x1DB71064u, 0x3B6E20C8u, 0x26D930ACu, 0x76DC4190u, 0x6B6B51F4u,
        0x4DB26158u, 0x5005713Cu, 0xEDB88320u, 0xF00F9344u, 0xD6D6A3E8u, 0xCB61B38Cu,
        0x9B64C2B0u, 0x86D3D2D4u, 0xA00AE278u, 0xBDBDF21Cu,
    };
    return (crc >> 4) ^ table[crc & 15u];
}

static void close_block(writer *w)
{
    *w->code = (uint8_t)(w->end - w->code);
    w->code = w->end++;
}

static void put_u32(writer *w, uint32_t value)
{
    for (unsigned i = 0; i < 4u; i++, value >>= 8) {
        const uint8_t byte = (uint8_t)value;
        w->crc = crc_step(crc_step(w->crc ^ byte));
        /* Only now, so that a full block at the very end is not followed by an empty one. */
        if (w->end - w->code == 255) close_block(w);
        if (byte == 0u) {
            close_block(w);
        } else {
            *w->end++ = byte;
        }
    }
}

static void put_u64(writer *w, uint64_t value)
{
    put_u32(w, (uint32_t)value);
    put_u32(w, (uint32_t)(value >> 32));
}

size_t flowmon_encode(const flowmon_frame *frame, uint8_t bytes[FLOWMON_MAX_FRAME_BYTES])
{
    if (frame->count > FLOWMON_MAX_RECORDS) return 0;
    uint8_t *start = bytes;
    if (frame->is_first) *start++ = 0;
    writer w = {start, start + 1, UINT32_MAX};
    put_u32(&w, PROTOCOL_VERSION | (uint32_t)frame->channel << 8 | (uint32_t)frame->flags << 16 |
                    (uint32_t)frame->count << 24);
    put_u32(&w, frame->boot);
    put_u32(&w, frame->tick_hz);
    put_u64(&w, frame->now);
    put_u64(&w, frame->clumps_before);
    put_u64(&w, frame->blocked_before);
    for (unsigned i = 0; i < frame->count; i++) {
        put_u32(&w, frame->records[i].age);
        put_u32(&w, frame->records[i].blocked);
        put_u32(&w, (uint32_t)frame->records[i].transit);
    }
    put_u32(&w, ~w.crc);
    close_block(&w);
    *w.code = 0;
    return (size_t)(w.end - bytes);
}
