/* The case that the C examples share: the paper's second image, and samples of the first. */

#ifndef CASE_H
#define CASE_H

#include <lensfold.h>

enum { DETECTORS = 3, BINS = 4017, SAMPLES = 64 };

/* The file that reference.rs writes. */
struct case_data {
    double trigger_time, start;
    double samples[SAMPLES][16];
    lensfold_complex strain[DETECTORS][BINS];
    double psd[DETECTORS][BINS];
};

static const lensfold_model MODEL = {
    .size = sizeof MODEL,
    .approximant = LENSFOLD_IMRPHENOMPV2,
    .reference_frequency = 50.0,
};

/* lensfold's default priors, and the 50 ms that hold the merger times of one event's posterior. */
static const lensfold_coverage COVERAGE = {
    .size = sizeof COVERAGE,
    .minimum_frequency = 20.0,
    .maximum_frequency = 1024.0,
    .lightest_chirp_mass = 10.0,
    .time_offset = {-0.025, 0.025},
    .delay_offset = {-0.1, 0.1},
    .relative_magnification = {0.01, 20.0},
};

static inline lensfold_observation case_observation(const struct case_data *data,
                                                    lensfold_channel channels[DETECTORS]) {
    const int64_t detectors[DETECTORS] = {LENSFOLD_H1, LENSFOLD_L1, LENSFOLD_V1};
    for (int k = 0; k < DETECTORS; k++) {
        channels[k] = (lensfold_channel){
            .size = sizeof channels[k],
            .detector = detectors[k],
            .start = data->start,
            .strain = data->strain[k],
            .psd = data->psd[k],
            .count = BINS,
        };
    }
    return (lensfold_observation){
        .size = sizeof(lensfold_observation),
        .channels = channels,
        .channel_count = DETECTORS,
        .trigger_time = data->trigger_time,
        .duration = 4.0,
        .minimum_frequency = COVERAGE.minimum_frequency,
        .maximum_frequency = COVERAGE.maximum_frequency,
    };
}

static inline lensfold_source case_sample(const struct case_data *data, int index) {
    const double *row = data->samples[index];
    return (lensfold_source){
        .size = sizeof(lensfold_source),
        .chirp_mass = row[0], .mass_ratio = row[1],
        .a_1 = row[2], .a_2 = row[3], .tilt_1 = row[4], .tilt_2 = row[5], .phi_12 = row[6], .phi_jl = row[7],
        .theta_jn = row[8], .psi = row[9], .ra = row[10], .dec = row[11], .phase = row[12],
        .luminosity_distance = row[13], .time_offset = row[14], .n_phase = row[15],
    };
}

#if __STDC_HOSTED__
#include <stdio.h>
#include <stdlib.h>

/* Calls a function of the library, and exits with its message if it fails. */
#define TRY(function, ...)                                                                                   \
    do {                                                                                                     \
        lensfold_error error;                                                                                \
        if (function(__VA_ARGS__, &error) != LENSFOLD_OK) {                                                  \
            fprintf(stderr, #function ": %s\n", error.message);                                              \
            exit(EXIT_FAILURE);                                                                              \
        }                                                                                                    \
    } while (0)

static inline void case_read(int argc, char **argv, struct case_data *data) {
    FILE *file = argc == 2 ? fopen(argv[1], "rb") : NULL;
    if (!file || fread(data, sizeof *data, 1, file) != 1 || fgetc(file) != EOF) {
        fprintf(stderr, "usage: %s CASE_FILE, a file that the reference example wrote\n", argv[0]);
        exit(EXIT_FAILURE);
    }
    fclose(file);
}
#endif

#endif
