/* A stand-in board for example_port.c: 1000 like granules, 1 ms apart, and the link's bytes on stdout. */
#include <stdio.h>

#include "example_port.c"

static uint32_t timer;

uint32_t board_timer(void) { return timer; }
uint32_t board_boot_number(void) { return 1; }
bool board_is_dark(unsigned channel, flowmon_array array) { return (void)channel, (void)array, false; }
void board_mask_captures(void) {}
void board_unmask_captures(void) {}
bool board_link_is_idle(void) { return true; }
void board_send(const uint8_t *bytes, size_t length) { fwrite(bytes, 1, length, stdout); }

int main(void)
{
    if (!sensor_start()) return 1;
    for (unsigned ms = 0; ms < 1100u; ms++, timer += TICK_HZ / 1000u) {
        sensor_serve();
        if (ms >= 1000u) continue;
        sensor_edge(0, FLOWMON_A, true, timer + 1000u);
        sensor_edge(0, FLOWMON_B, true, timer + 2500u);
        sensor_edge(0, FLOWMON_A, false, timer + 6400u);
        sensor_edge(0, FLOWMON_B, false, timer + 7900u);
    }
    return 0;
}
