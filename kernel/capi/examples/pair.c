/* Each part of the C interface once, with the conditioned evidence shared among OpenMP's threads. */

#include <math.h>

#include "case.h"

static struct case_data data;

/* The threads share the image. Each has an evidence of its own. */
static double ln_bayes_factor(const lensfold_image *image) {
    double each[SAMPLES], highest = -INFINITY, sum = 0.0;
    size_t bytes;
    TRY(lensfold_evidence_size, image, &bytes);
#pragma omp parallel
    {
        lensfold_evidence *evidence = malloc(bytes);
        TRY(lensfold_evidence_init, evidence, bytes, image);
#pragma omp for
        for (int k = 0; k < SAMPLES; k++) {
            lensfold_source sample = case_sample(&data, k);
            TRY(lensfold_evidence_add, evidence, &sample, 0.0, &each[k]);
        }
        free(evidence);
    }
    for (int k = 0; k < SAMPLES; k++) highest = fmax(highest, each[k]);
    for (int k = 0; k < SAMPLES; k++) sum += exp(each[k] - highest);
    return highest + log(sum / SAMPLES);
}

static double ln_likelihood_ratio(const lensfold_observation *observation, const lensfold_source *source) {
    size_t bytes;
    TRY(lensfold_likelihood_size, observation, &bytes);
    lensfold_likelihood *likelihood = malloc(bytes);
    TRY(lensfold_likelihood_init, likelihood, bytes, &MODEL, observation);
    lensfold_overlap overlap = {.size = sizeof overlap};
    TRY(lensfold_likelihood_evaluate, likelihood, source, &overlap);
    free(likelihood);
    return overlap.ln_likelihood_ratio;
}

static double snr_at_trigger(const lensfold_image *image, const lensfold_source *source) {
    size_t bytes;
    TRY(lensfold_snr_size, image, &bytes);
    lensfold_snr *snr = malloc(bytes);
    TRY(lensfold_snr_init, snr, bytes, image);
    double optimal_snr, time = 0.0;
    lensfold_complex value;
    TRY(lensfold_snr_tabulate, snr, source, &optimal_snr);
    TRY(lensfold_snr_at, snr, &time, &value, 1);
    free(snr);
    return value.re;
}

/* The first image's waveform at 100 Hz, taken through the lens. */
static double lensed_h_plus(const lensfold_source *first, const lensfold_lensing *lensing) {
    lensfold_model model = MODEL;
    model.approximant = LENSFOLD_IMRPHENOMXPHM;
    model.modes = LENSFOLD_MODE_22 + LENSFOLD_MODE_33 + LENSFOLD_MODE_44;
    double frequency = 100.0;
    size_t bytes;
    TRY(lensfold_waveform_size, 1, &bytes);
    lensfold_waveform *waveform = malloc(bytes);
    TRY(lensfold_waveform_init, waveform, bytes, &model, &frequency, 1);
    lensfold_complex plus, cross;
    TRY(lensfold_waveform_evaluate, waveform, first, &plus, &cross, 1);
    TRY(lensfold_lens_strain, lensing, &frequency, &plus, 1);
    free(waveform);
    return plus.re;
}

/* A normal density in two dimensions, whose integral is 1. */
static double ln_normal(const double *point, void *context) {
    double width = *(double *)context, radius = hypot(point[0] - 0.5, point[1] - 0.5) / width;
    return -0.5 * radius * radius - log(2.0 * acos(-1.0) * width * width);
}

static lensfold_integral integrate_normal(void) {
    lensfold_nested nested = {.size = sizeof nested, .dimensions = 2, .live_points = 200, .seed = 1};
    lensfold_integral integral = {.size = sizeof integral};
    double width = 0.03;
    size_t bytes;
    TRY(lensfold_nested_size, &nested, &bytes);
    void *memory = malloc(bytes);
    TRY(lensfold_nested_run, memory, bytes, &nested, ln_normal, NULL, &width, &integral);
    free(memory);
    return integral;
}

int main(int argc, char **argv) {
    case_read(argc, argv, &data);
    lensfold_channel channels[DETECTORS];
    lensfold_observation observation = case_observation(&data, channels);

    size_t bytes;
    TRY(lensfold_compression_size, &MODEL, &COVERAGE, &bytes);
    lensfold_compression *compression = malloc(bytes);
    TRY(lensfold_compression_init, compression, bytes, &MODEL, &COVERAGE);
    TRY(lensfold_image_size, compression, DETECTORS, &bytes);
    lensfold_image *image = malloc(bytes);
    TRY(lensfold_image_init, image, bytes, compression, &observation);
    printf("ln_bayes_factor %.17g\n", ln_bayes_factor(image));

    lensfold_lensing lensing = {.size = sizeof lensing, .relative_magnification = 2.0, .delta_n = 0.5};
    lensfold_source first = case_sample(&data, 0), later = {.size = sizeof later};
    TRY(lensfold_lens_source, &lensing, &first, &later);
    printf("ln_likelihood_ratio %.17g\n", ln_likelihood_ratio(&observation, &later));
    printf("snr %.17g\n", snr_at_trigger(image, &later));
    printf("h_plus %.17g\n", lensed_h_plus(&first, &lensing));
    free(image);
    free(compression);

    lensfold_integral integral = integrate_normal();
    printf("ln_integral %.3f +- %.3f\n", integral.ln_value, integral.error);
    return fabs(integral.ln_value) < 4.0 * integral.error ? EXIT_SUCCESS : EXIT_FAILURE;
}
