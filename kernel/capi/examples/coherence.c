/* A pair's ln C and its joint posterior from the strain, on OpenMP's threads.
   With a second argument, the waveform comes through a function of this program. */

#include <lensfold.h>
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

enum { IMAGES = 2, DETECTORS = 3, BINS = 4017, SAMPLES = 1000 };

/* The file that coherence.rs writes: 4 s from 20 to 1024 Hz. */
static struct {
    double trigger_time, start;
    lensfold_complex strain[DETECTORS][BINS];
    double psd[DETECTORS][BINS];
} images[IMAGES];

static lensfold_error error;

static void try(lensfold_status status) {
    if (status == LENSFOLD_OK) return;
    fprintf(stderr, "%s\n", error.message);
    exit(EXIT_FAILURE);
}

static void parallel_for(lensfold_task task, size_t count, void *tasks, void *context) {
    (void)context;
#pragma omp parallel for
    for (size_t index = 0; index < count; index++) task(index, tasks);
}

/* The caller's own model. This one only hands on the built-in model that is its context. */
static int64_t own_model(const lensfold_source *source, const double *frequencies, size_t count,
                         lensfold_complex *strain, void *context) {
    size_t bytes;
    if (lensfold_waveform_size(count, &bytes, NULL) != LENSFOLD_OK) return -1;
    lensfold_waveform *waveform = malloc(bytes);
    lensfold_complex *both = malloc(2 * count * sizeof *both);
    int failed = lensfold_waveform_init(waveform, bytes, context, frequencies, count, NULL) != LENSFOLD_OK ||
                 lensfold_waveform_evaluate(waveform, source, both, both + count, count, NULL) != LENSFOLD_OK;
    for (size_t k = 0; k < count && !failed; k++) strain[2 * k] = both[k], strain[2 * k + 1] = both[count + k];
    free(both);
    free(waveform);
    return failed;
}

int main(int argc, char **argv) {
    FILE *file = argc == 2 || argc == 3 ? fopen(argv[1], "rb") : NULL;
    if (!file || fread(images, sizeof images, 1, file) != 1 || fgetc(file) != EOF) {
        fprintf(stderr, "usage: %s PAIR_FILE [own], with a file that the Rust example wrote\n", argv[0]);
        return EXIT_FAILURE;
    }
    fclose(file);

    const int64_t detectors[DETECTORS] = {LENSFOLD_H1, LENSFOLD_L1, LENSFOLD_V1};
    lensfold_channel channels[IMAGES][DETECTORS];
    lensfold_observation observations[IMAGES];
    for (int j = 0; j < IMAGES; j++) {
        for (int k = 0; k < DETECTORS; k++) {
            channels[j][k] = (lensfold_channel){
                .size = sizeof(lensfold_channel), .detector = detectors[k], .start = images[j].start,
                .strain = images[j].strain[k], .psd = images[j].psd[k], .count = BINS,
            };
        }
        observations[j] = (lensfold_observation){
            .size = sizeof(lensfold_observation), .channels = channels[j], .channel_count = DETECTORS,
            .trigger_time = images[j].trigger_time, .duration = 4.0,
            .minimum_frequency = 20.0, .maximum_frequency = 1024.0,
        };
    }
    lensfold_model model = {.size = sizeof model, .approximant = LENSFOLD_IMRPHENOMPV2, .reference_frequency = 50.0};
    lensfold_model inner = model;
    if (argc == 3) {
        /* The engine learns with the approximant, and calls the function last. */
        model.approximant = LENSFOLD_IMRPHENOMXP;
        model.polarizations = own_model, model.context = &inner, model.precesses = 1;
    }
    lensfold_prior prior = {
        .size = sizeof prior, .parameter = LENSFOLD_RELATIVE_MAGNIFICATION, .minimum = 0.01, .maximum = 20.0,
    };
    lensfold_analysis analysis = {
        .size = sizeof analysis, .observations = observations, .observation_count = IMAGES,
        .priors = &prior, .prior_count = 1, .samples = SAMPLES, .threads = 2,
    };

    size_t bytes;
    try(lensfold_engine_size(&model, &analysis, &bytes, &error));
    lensfold_engine *engine = malloc(bytes);
    try(lensfold_engine_init(engine, bytes, &model, &analysis, &error));
    try(lensfold_engine_run(engine, parallel_for, NULL, NULL, &error));

    lensfold_estimate ratio = {.size = sizeof ratio};
    try(lensfold_engine_estimate(engine, LENSFOLD_COHERENCE_RATIO, &ratio, &error));
    printf("ln_coherence_ratio %.17g +- %.2f\nbytes %zu\n", ratio.ln_value, ratio.error, bytes);

    static lensfold_source sources[SAMPLES * IMAGES];
    for (int k = 0; k < SAMPLES * IMAGES; k++) sources[k].size = sizeof sources[k];
    try(lensfold_engine_samples(engine, LENSFOLD_TOGETHER, sources, SAMPLES * IMAGES, &error));
    double sum = 0.0;
    for (int k = 0; k < SAMPLES * IMAGES; k += IMAGES)
        sum += pow(sources[k + 1].luminosity_distance / sources[k].luminosity_distance, 2.0);
    printf("magnification %.17g\n", sum / SAMPLES);
    free(engine);
    return ratio.is_confirmed ? EXIT_SUCCESS : EXIT_FAILURE;
}
