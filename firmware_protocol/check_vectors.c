/* Checks flowmon_sensor.c against vectors.txt, whose head describes the format. It runs on a PC:
 *
 *     cc -std=c99 check_vectors.c flowmon_sensor.c -o check_vectors && ./check_vectors vectors.txt
 */
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#include "flowmon_sensor.h"

#define SPACES " \t\r\n"

typedef struct {
    uint8_t data[FLOWMON_MAX_FRAME_BYTES];
    size_t length;
} byte_string;

typedef struct {
    flowmon_channel channel;
    flowmon_frame stated;
    byte_string expected, taken;
    bool has_device, has_sent, wants_zero;
    unsigned frames;
} checker;

/* These three take the next word of the line that strtok has. */
static bool word_is(const char *wanted)
{
    const char *word = strtok(NULL, SPACES);
    return word && strcmp(word, wanted) == 0;
}

static uint64_t number64(void)
{
    const char *word = strtok(NULL, SPACES);
    return word ? strtoull(word, NULL, 10) : 0u;
}

static uint32_t number32(void) { return (uint32_t)number64(); }

/* Each statement returns what is wrong, or NULL. */

static const char *read_header(flowmon_frame *frame)
{
    frame->channel = (uint8_t)number32();
    frame->flags = (uint8_t)number32();
    frame->boot = number32();
    frame->tick_hz = number32();
    frame->now = number64();
    frame->clumps_before = number64();
    frame->blocked_before = number64();
    frame->count = 0;
    return NULL;
}

static const char *read_record(flowmon_frame *frame)
{
    if (frame->count == FLOWMON_MAX_RECORDS) return "too many records";
    flowmon_record *record = &frame->records[frame->count++];
    record->age = number32();
    record->blocked = number32();
    record->transit = (int32_t)number32();
    return NULL;
}

static const char *read_bytes(byte_string *bytes)
{
    for (const char *word; (word = strtok(NULL, SPACES)) != NULL;) {
        if (bytes->length == sizeof bytes->data) return "too many bytes";
        bytes->data[bytes->length++] = (uint8_t)strtoul(word, NULL, 16);
    }
    return NULL;
}

static bool matches(const byte_string *actual, size_t skip, const byte_string *expected)
{
    return actual->length == skip + expected->length &&
           memcmp(actual->data + skip, expected->data, expected->length) == 0;
}

static const char *end_frame(checker *c)
{
    byte_string encoded;
    encoded.length = flowmon_encode(&c->stated, encoded.data);
    if (!matches(&encoded, 0, &c->expected)) return "the fields encode to other bytes";
    if (c->has_device) {
        if (c->wants_zero && c->taken.data[0] != 0u) return "no zero before the first frame";
        if (!matches(&c->taken, c->wants_zero, &c->expected)) return "the device sent another frame";
    }
    c->expected.length = c->taken.length = 0;
    c->frames++;
    return NULL;
}

static const char *start_device(checker *c)
{
    flowmon_config config = {0};
    config.channel = (uint8_t)number32();
    config.boot = number32();
    config.tick_hz = number32();
    config.link_share_bytes_per_s = number32();
    const uint32_t timer = number32();
    const bool a_is_dark = word_is("1");
    const bool b_is_dark = word_is("1");
    c->has_sent = false;
    c->has_device = flowmon_init(&c->channel, &config, timer, a_is_dark, b_is_dark);
    return c->has_device ? NULL : "flowmon_init refused";
}

static const char *drive_device(checker *c, const char *statement)
{
    flowmon_frame frame;
    if (strcmp(statement, "edge") == 0) {
        const flowmon_array array = word_is("A") ? FLOWMON_A : FLOWMON_B;
        const bool is_dark = word_is("dark");
        flowmon_edge(&c->channel, array, is_dark, number32());
    } else if (strcmp(statement, "keep_time") == 0) {
        flowmon_keep_time(&c->channel, number32());
    } else if (strcmp(statement, "none") == 0) {
        if (flowmon_take_frame(&c->channel, number32(), &frame)) return "a frame came too soon";
    } else if (strcmp(statement, "take") == 0) {
        if (!flowmon_take_frame(&c->channel, number32(), &frame)) return "no frame came";
        c->taken.length = flowmon_encode(&frame, c->taken.data);
        c->wants_zero = !c->has_sent;
        c->has_sent = true;
    } else {
        return "unknown statement";
    }
    return NULL;
}

static const char *run_line(checker *c, char *line)
{
    const char *statement = strtok(line, SPACES);
    if (!statement || statement[0] == '#') return NULL;
    if (strcmp(statement, "case") == 0 || strcmp(statement, "refuse") == 0) { /* only a host refuses */
        c->has_device = false;
        c->expected.length = 0;
        return NULL;
    }
    if (strcmp(statement, "header") == 0) return read_header(&c->stated);
    if (strcmp(statement, "record") == 0) return read_record(&c->stated);
    if (strcmp(statement, "bytes") == 0) return read_bytes(&c->expected);
    if (strcmp(statement, "end") == 0) return end_frame(c);
    if (strcmp(statement, "init") == 0) return start_device(c);
    return c->has_device ? drive_device(c, statement) : "unknown statement, or no init before it";
}

int main(int argc, char **argv)
{
    FILE *file = argc == 2 ? fopen(argv[1], "r") : NULL;
    if (!file) {
        fputs("Cannot read the vectors. Give the path of vectors.txt.\n", stderr);
        return 2;
    }
    checker c = {0};
    char line[256];
    const char *fault = NULL;
    unsigned line_number = 0;
    while (!fault && fgets(line, sizeof line, file)) {
        line_number++;
        fault = run_line(&c, line);
    }
    fclose(file);
    if (!fault && c.frames == 0u) fault = "no frames in the file";
    if (fault) {
        fprintf(stderr, "%s:%u: %s\n", argv[1], line_number, fault);
        return 1;
    }
    printf("%u frames agree\n", c.frames);
    return 0;
}
