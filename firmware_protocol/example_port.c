/* A whole port, apart from the board_ functions, which are yours to write. */
#include "flowmon_sensor.h"

#define CHANNELS 1u
#define TICK_HZ 48000000u
#define LINK_BYTES_PER_S (921600u / 10u)

uint32_t board_timer(void);
uint32_t board_boot_number(void);
bool board_is_dark(unsigned channel, flowmon_array array);
void board_mask_captures(void); /* both of these must be compiler barriers */
void board_unmask_captures(void);
bool board_link_is_idle(void);
void board_send(const uint8_t *bytes, size_t length); /* may read `bytes` until the link is idle again */

static flowmon_channel channels[CHANNELS];

/* Call once, with the timer running and the capture interrupts still masked. */
bool sensor_start(void)
{
    const uint32_t boot = board_boot_number(), timer = board_timer();
    for (uint8_t i = 0; i < CHANNELS; i++) {
        const flowmon_config config = {
            .channel = i,
            .boot = boot,
            .tick_hz = TICK_HZ,
            .link_share_bytes_per_s = LINK_BYTES_PER_S / CHANNELS,
            .mask = board_mask_captures,
            .unmask = board_unmask_captures,
        };
        const bool a_is_dark = board_is_dark(i, FLOWMON_A), b_is_dark = board_is_dark(i, FLOWMON_B);
        if (!flowmon_init(&channels[i], &config, timer, a_is_dark, b_is_dark)) return false;
    }
    board_unmask_captures();
    return true;
}

/* Call from the capture interrupt, for the oldest waiting edge first. */
void sensor_edge(unsigned channel, flowmon_array array, bool is_dark, uint32_t captured)
{
    flowmon_edge(&channels[channel], array, is_dark, captured);
}

/* Call from the main loop, as often as you can. */
void sensor_serve(void)
{
    static flowmon_frame frame;
    static uint8_t bytes[FLOWMON_MAX_FRAME_BYTES];
    static unsigned turn; /* moves on only while the link is idle, so that no channel is passed over */

    for (unsigned i = 0; i < CHANNELS; i++) {
        flowmon_keep_time(&channels[i], board_timer());
        if (!board_link_is_idle()) continue;
        if (flowmon_take_frame(&channels[turn], board_timer(), &frame)) {
            board_send(bytes, flowmon_encode(&frame, bytes));
        }
        if (++turn == CHANNELS) turn = 0;
    }
}
