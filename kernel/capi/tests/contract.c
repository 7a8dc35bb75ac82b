/* What the header promises: bad input is refused with its cause, sizes suffice, and structs can grow. */

#include <math.h>
#include <stddef.h>
#include <string.h>

#include "../examples/case.h"

static struct case_data data;
static lensfold_channel channels[DETECTORS];
static lensfold_observation observation;
static lensfold_source source;
static int checks, failures;

static void check(int holds, int line, const char *what) {
    checks++;
    if (!holds) {
        fprintf(stderr, "contract.c:%d: %s\n", line, what);
        failures++;
    }
}

#define CHECK(condition) check(condition, __LINE__, #condition)

/* The call fails with this status and these words, and does so without a place for the message too. */
#define REFUSES(status, ...) FAILS(LENSFOLD_##status, __VA_ARGS__)
#define FAILS(status, words, function, ...)                                                                  \
    do {                                                                                                     \
        lensfold_error error = {"accepted"};                                                                 \
        int right = function(__VA_ARGS__, &error) == status && strstr(error.message, words);                 \
        check(right && function(__VA_ARGS__, NULL) == status, __LINE__, error.message);                      \
    } while (0)

/* Makes an object in exactly the bytes that it asked for, after trying memory that will not do. */
#define MAKE(function, object, bytes, ...)                                                                   \
    do {                                                                                                     \
        object = malloc(bytes);                                                                              \
        REFUSES(NULL, "is null", function, NULL, bytes, __VA_ARGS__);                                        \
        REFUSES(MISALIGNED, "8 bytes", function, askew(object), bytes, __VA_ARGS__);                         \
        REFUSES(SIZE, "1 bytes too small", function, object, bytes - 1, __VA_ARGS__);                        \
        TRY(function, object, bytes, __VA_ARGS__);                                                           \
    } while (0)

static void *askew(void *pointer) { return (char *)pointer + 4; }

static void waveforms(void) {
    double frequencies[] = {300.0, 20.0, 64.5};
    lensfold_complex plus[3], cross[3];
    lensfold_waveform *waveform;
    lensfold_model model = MODEL;
    size_t bytes;
    REFUSES(SIZE, "too large", lensfold_waveform_size, SIZE_MAX, &bytes);
    REFUSES(NULL, "bytes", lensfold_waveform_size, 3, NULL);
    TRY(lensfold_waveform_size, 3, &bytes);
    MAKE(lensfold_waveform_init, waveform, bytes, &model, frequencies, 3);
    REFUSES(SIZE, "needs 3", lensfold_waveform_evaluate, waveform, &source, plus, cross, 2);
    REFUSES(NULL, "cross", lensfold_waveform_evaluate, waveform, &source, plus, NULL, 3);
    REFUSES(MISALIGNED, "plus", lensfold_waveform_evaluate, waveform, &source, askew(plus), cross, 3);

    const double bad[] = {NAN, INFINITY, -INFINITY};
    for (size_t offset = sizeof source.size; offset < sizeof source; offset += sizeof(double)) {
        for (int k = 0; k < 3; k++) {
            lensfold_source spoilt = source;
            memcpy((char *)&spoilt + offset, &bad[k], sizeof(double));
            REFUSES(PARAMETER, "must be", lensfold_waveform_evaluate, waveform, &spoilt, plus, cross, 3);
        }
    }

    /* Each constant is a model of its own, and half a Morse phase multiplies it by -i. */
    double previous = 0.0;
    lensfold_source minimum = source, saddle = source;
    minimum.n_phase = 0.0, saddle.n_phase = 0.5;
    for (model.approximant = LENSFOLD_IMRPHENOMD; model.approximant <= LENSFOLD_IMRPHENOMXPHM; model.approximant++) {
        lensfold_complex turned[3];
        TRY(lensfold_waveform_init, waveform, bytes, &model, frequencies, 3);
        TRY(lensfold_waveform_evaluate, waveform, &minimum, plus, cross, 3);
        TRY(lensfold_waveform_evaluate, waveform, &saddle, turned, cross, 3);
        CHECK(plus[2].re != previous && turned[2].re == plus[2].im && turned[2].im == -plus[2].re);
        previous = plus[2].re;
    }
    REFUSES(PARAMETER, "approximant", lensfold_waveform_init, waveform, bytes, &model, frequencies, 3);

    lensfold_waveform *moved = memcpy(malloc(bytes), waveform, bytes);
    REFUSES(OBJECT, "moved", lensfold_waveform_evaluate, moved, &source, plus, cross, 3);
    REFUSES(OBJECT, "image", lensfold_snr_size, (lensfold_image *)waveform, &bytes);
    frequencies[1] = 0.0;
    REFUSES(PARAMETER, "frequency", lensfold_waveform_init, waveform, bytes, &MODEL, frequencies, 3);
    REFUSES(OBJECT, "not initialised", lensfold_waveform_evaluate, waveform, &source, plus, cross, 3);
    free(moved);
    free(waveform);
}

/* The modes add up to the whole, and only with one of them is the phase a factor. */
static void modes(void) {
    lensfold_model model = MODEL;
    lensfold_complex plus, cross, sum = {0.0, 0.0};
    double frequency = 100.0;
    int64_t is_a_factor;
    size_t bytes;
    TRY(lensfold_waveform_size, 1, &bytes);
    lensfold_waveform *waveform = malloc(bytes);
    model.approximant = LENSFOLD_IMRPHENOMXHM;
    for (model.modes = LENSFOLD_MODE_22; model.modes <= LENSFOLD_MODE_44; model.modes *= 2) {
        TRY(lensfold_waveform_init, waveform, bytes, &model, &frequency, 1);
        TRY(lensfold_waveform_evaluate, waveform, &source, &plus, &cross, 1);
        TRY(lensfold_phase_is_a_factor, &model, &is_a_factor);
        CHECK(is_a_factor == 1 && plus.re != 0.0);
        sum.re += plus.re, sum.im += plus.im;
    }
    REFUSES(PARAMETER, "modes", lensfold_phase_is_a_factor, &model, &is_a_factor);
    model.modes = 0;
    TRY(lensfold_waveform_init, waveform, bytes, &model, &frequency, 1);
    TRY(lensfold_waveform_evaluate, waveform, &source, &plus, &cross, 1);
    TRY(lensfold_phase_is_a_factor, &model, &is_a_factor);
    CHECK(is_a_factor == 0 && hypot(sum.re - plus.re, sum.im - plus.im) < 1e-6 * hypot(plus.re, plus.im));
    model.approximant = LENSFOLD_IMRPHENOMXPHM;
    const int64_t versions[][2] = {{0, 0}, {122019, 0}, {0, 102}, {0, 320}};
    for (size_t k = 0; k < 4; k++) {
        model.release_version = versions[k][0], model.precession_version = versions[k][1];
        TRY(lensfold_waveform_init, waveform, bytes, &model, &frequency, 1);
        TRY(lensfold_waveform_evaluate, waveform, &source, &plus, &cross, 1);
        if (k == 0) sum = plus;
        CHECK(k == 0 || (plus.re != sum.re && hypot(sum.re - plus.re, sum.im - plus.im) < 0.3 * hypot(sum.re, sum.im)));
    }
    model.precession_version = 104;
    REFUSES(PARAMETER, "precession_version", lensfold_waveform_init, waveform, bytes, &model, &frequency, 1);
    model.size = offsetof(lensfold_model, release_version); /* The struct's first version. */
    TRY(lensfold_waveform_init, waveform, bytes, &model, &frequency, 1);
    model.approximant = LENSFOLD_IMRPHENOMXP, model.modes = LENSFOLD_MODE_33;
    REFUSES(PARAMETER, "without higher modes", lensfold_waveform_init, waveform, bytes, &model, &frequency, 1);
    free(waveform);
}

static void lensing_and_growth(void) {
    lensfold_lensing lensing = {.size = sizeof lensing, .relative_magnification = 4.0, .delay_offset = 0.01};
    struct { lensfold_source known; double added; } newer = {source, 0.0}, later = {source, 7.0};
    newer.known.size = later.known.size = sizeof newer;
    TRY(lensfold_lens_source, &lensing, &newer.known, &later.known);
    CHECK(later.known.luminosity_distance == 2.0 * source.luminosity_distance);
    CHECK(later.known.size == sizeof later && later.added == 0.0);
    newer.added = 1.0;
    REFUSES(SIZE, "lacks", lensfold_lens_source, &lensing, &newer.known, &later.known);
    later.known.size = 0;
    REFUSES(SIZE, "sizeof", lensfold_lens_source, &lensing, &source, &later.known);
    REFUSES(SIZE, "sizeof", lensfold_lens_source, &lensing, &later.known, &newer.known);

    double frequency = 25.0;
    lensfold_complex strain = {1.0, 0.0};
    TRY(lensfold_lens_strain, &lensing, &frequency, &strain, 1);
    CHECK(hypot(strain.re, strain.im + 0.5) < 1e-15);
    frequency = NAN;
    REFUSES(PARAMETER, "frequency", lensfold_lens_strain, &lensing, &frequency, &strain, 1);
    lensing.delta_n = 0.3;
    REFUSES(PARAMETER, "delta_n", lensfold_lens_strain, &lensing, &frequency, &strain, 1);
    lensing.relative_magnification = 0.0;
    REFUSES(PARAMETER, "relative_magnification", lensfold_lens_source, &lensing, &source, &newer.known);
}

static void observations(void) {
    size_t bytes, first, count;
    TRY(lensfold_band, 4.0, 20.0, 1024.0, &first, &count);
    CHECK(first == 80 && count == BINS);
    REFUSES(PARAMETER, "duration", lensfold_band, NAN, 20.0, 1024.0, &first, &count);
#define SPOILT(place, value, status, words)                                                                  \
    do {                                                                                                     \
        place = value;                                                                                       \
        FAILS(LENSFOLD_##status, words, lensfold_likelihood_size, &observation, &bytes);                     \
        observation = case_observation(&data, channels);                                                     \
    } while (0)
    SPOILT(observation.channels, NULL, NULL, "channels");
    SPOILT(observation.channel_count, 0, PARAMETER, "channel_count");
    SPOILT(observation.trigger_time, NAN, PARAMETER, "GPS");
    SPOILT(channels[2].size, 8, SIZE, "channel");
    SPOILT(channels[2].count, BINS - 1, SIZE, "4017");
    SPOILT(channels[1].psd, NULL, NULL, "psd");
    SPOILT(channels[1].strain, askew(data.strain), MISALIGNED, "strain");
    SPOILT(channels[0].detector, 9, PARAMETER, "detector");
    SPOILT(channels[0].detector, LENSFOLD_OTHER_DETECTOR, PARAMETER, "x_arm");
    double kept = data.psd[1][9];
    SPOILT(data.psd[1][9], NAN, PARAMETER, "PSD");
    data.psd[1][9] = kept;
}

/* A signal without noise has the log likelihood ratio SNR^2 / 2, in a detector of the caller's own. */
static void likelihoods(void) {
    lensfold_observation own = observation;
    lensfold_channel channel = {
        .size = sizeof channel, .start = data.start, .strain = data.strain[0], .psd = data.psd[0], .count = BINS,
        .vertex = {6.4e6, 0.0, 0.0}, .x_arm = {0.0, 1.0, 0.0}, .y_arm = {0.0, 0.0, 1.0},
    };
    own.channels = &channel, own.channel_count = 1;
    lensfold_complex *signal = malloc(BINS * sizeof *signal);
    lensfold_likelihood *likelihood;
    size_t bytes;
    TRY(lensfold_likelihood_size, &own, &bytes);
    MAKE(lensfold_likelihood_init, likelihood, bytes, &MODEL, &own);
    REFUSES(UNDEFINED, "no such detector", lensfold_likelihood_signal, likelihood, &source, 1, signal, BINS);
    REFUSES(SIZE, "strain", lensfold_likelihood_signal, likelihood, &source, 0, signal, BINS - 1);
    TRY(lensfold_likelihood_signal, likelihood, &source, 0, signal, BINS);
    channel.strain = signal;
    TRY(lensfold_likelihood_init, likelihood, bytes, &MODEL, &own);
    free(signal);
    lensfold_overlap overlap = {.size = sizeof overlap};
    REFUSES(NULL, "overlap", lensfold_likelihood_evaluate, likelihood, &source, NULL);
    TRY(lensfold_likelihood_evaluate, likelihood, &source, &overlap);
    CHECK(fabs(2.0 * overlap.ln_likelihood_ratio / pow(overlap.optimal_snr, 2) - 1.0) < 1e-10);

    /* Two images that are one, in phase, double the signal. */
    lensfold_microlens lens = {
        .size = sizeof lens, .model = LENSFOLD_OVERLAPPING_IMAGES, .parameters = {0, 1, 0, 0}, .parameter_count = 4,
    };
    double snr = overlap.optimal_snr;
    TRY(lensfold_likelihood_set_lens, likelihood, &lens);
    TRY(lensfold_likelihood_evaluate, likelihood, &source, &overlap);
    CHECK(fabs(overlap.optimal_snr / snr - 2.0) < 1e-10);
    TRY(lensfold_likelihood_set_lens, likelihood, NULL);
    TRY(lensfold_likelihood_evaluate, likelihood, &source, &overlap);
    CHECK(overlap.optimal_snr == snr);
    free(likelihood);
}

static void microlenses(void) {
    double frequencies[] = {0.0, 50.0, 100.0}, ends[] = {0.0, 100.0};
    lensfold_complex factors[3], values[] = {{1.0, 0.0}, {3.0, -1.0}};
    lensfold_microlens lens = {.size = sizeof lens, .model = LENSFOLD_POINT_MASS, .parameters = {1e6, 1.0}};
    CHECK(sizeof lens == 144);
    REFUSES(SIZE, "needs 2", lensfold_microlens_factors, &lens, frequencies, factors, 3);
    lens.parameter_count = 2;
    TRY(lensfold_microlens_factors, &lens, frequencies, factors, 3);
    /* At one Einstein radius, the images' amplitudes are 1.082 and 0.413. */
    CHECK(fabs(factors[0].re - 1.0) < 1e-9 && fabs(hypot(factors[2].re - 1.082, factors[2].im) - 0.413) < 1e-3);
    lens.parameters[1] = NAN;
    REFUSES(PARAMETER, "source_position", lensfold_microlens_factors, &lens, frequencies, factors, 3);
    lens.model = LENSFOLD_TABLE_OF_FREQUENCY, lens.parameter_count = 0;
    REFUSES(NULL, "frequencies", lensfold_microlens_factors, &lens, frequencies, factors, 3);
    lens.frequencies = ends, lens.frequency_count = 2, lens.values = values;
    TRY(lensfold_microlens_factors, &lens, frequencies, factors, 3);
    CHECK(factors[1].re == 2.0 && factors[1].im == -0.5);
    frequencies[2] = 101.0;
    REFUSES(PARAMETER, "within the lens's table", lensfold_microlens_factors, &lens, frequencies, factors, 3);
}

static void tables(const lensfold_image *image) {
    lensfold_snr *snr;
    lensfold_complex value;
    double optimal_snr, time = 0.5;
    size_t bytes;
    TRY(lensfold_snr_size, image, &bytes);
    MAKE(lensfold_snr_init, snr, bytes, image);
    REFUSES(UNDEFINED, "tabulated", lensfold_snr_at, snr, &time, &value, 1);
    TRY(lensfold_snr_tabulate, snr, &source, &optimal_snr);
    REFUSES(PARAMETER, "time", lensfold_snr_at, snr, &time, &value, 1);
    time = NAN;
    REFUSES(PARAMETER, "time", lensfold_snr_at, snr, &time, &value, 1);
    free(snr);
}

static void evidences(const lensfold_image *image, int64_t approximant) {
    lensfold_evidence *evidence;
    lensfold_conditioned result = {.size = sizeof result};
    lensfold_source light = source, late = source;
    light.chirp_mass = 9.0, late.time_offset = 0.3;
    double only;
    size_t bytes;
    TRY(lensfold_evidence_size, image, &bytes);
    MAKE(lensfold_evidence_init, evidence, bytes, image);
    REFUSES(UNDEFINED, "no sample", lensfold_evidence_result, evidence, &result);
    REFUSES(PARAMETER, "chirp_mass", lensfold_evidence_add, evidence, &light, 0.0, &only);
    REFUSES(PARAMETER, "window", lensfold_evidence_add, evidence, &late, 0.0, &only);
    REFUSES(PARAMETER, "weight", lensfold_evidence_add, evidence, &source, NAN, &only);
    REFUSES(NULL, "source", lensfold_evidence_add, evidence, NULL, 0.0, &only);
    TRY(lensfold_evidence_add, evidence, &source, 0.0, &only);
    TRY(lensfold_evidence_result, evidence, &result);
    const double *morse = result.delta_n_probability;
    CHECK(result.ln_bayes_factor == only && fabs(morse[0] + morse[1] + morse[2] + morse[3] - 1.0) < 1e-6);
    /* Another model counts the phase from another origin, and finds another Morse phase in the same data. */
    CHECK(approximant != MODEL.approximant || morse[1] > 0.99);

    /* Threads that wrongly share an evidence are told so, and every call that succeeds is counted. */
    int added = 1, others = 0;
#pragma omp parallel for num_threads(4) reduction(+ : added, others)
    for (int k = 0; k < 200; k++) {
        double ratio;
        lensfold_status status = lensfold_evidence_add(evidence, &source, 0.0, &ratio, NULL);
        added += status == LENSFOLD_OK;
        others += status != LENSFOLD_OK && status != LENSFOLD_BUSY;
    }
    TRY(lensfold_evidence_result, evidence, &result);
    CHECK(others == 0 && fabs(result.effective_samples - added) < 1e-6);
    free(evidence);
}

static void compressions(int64_t approximant) {
    lensfold_model model = MODEL;
    lensfold_coverage coverage = COVERAGE;
    lensfold_compression *compression;
    lensfold_image *image;
    size_t bytes;
    model.approximant = approximant;
    coverage.relative_magnification[1] = NAN;
    REFUSES(PARAMETER, "relative_magnification", lensfold_compression_size, &model, &coverage, &bytes);
    coverage.delay_offset[0] = 0.2;
    REFUSES(PARAMETER, "delay_offset", lensfold_compression_size, &model, &coverage, &bytes);
    TRY(lensfold_compression_size, &model, &COVERAGE, &bytes);
    MAKE(lensfold_compression_init, compression, bytes, &model, &COVERAGE);
    TRY(lensfold_image_size, compression, DETECTORS, &bytes);
    MAKE(lensfold_image_init, image, bytes, compression, &observation);
    tables(image);
    evidences(image, approximant);
    free(image);
    free(compression);
}

/* Only the first of four choices is allowed, so the integral is 1/4. */
static double first_choice(const double *point, void *context) {
    (void)context;
    return point[1] < 0.25 ? 0.0 : -INFINITY;
}

static double not_a_number(const double *point, void *context) {
    (void)point, (void)context;
    return NAN;
}

static void count_allowed(const double *point, double ln_likelihood, double ln_weight, void *context) {
    *(int *)context += point[1] < 0.25 && ln_likelihood == 0.0 && isfinite(ln_weight);
}

static void sampler(void) {
    int64_t axes[] = {LENSFOLD_PERIODIC, 4};
    lensfold_nested nested = {.size = sizeof nested, .dimensions = 2, .live_points = 200, .axes = axes};
    lensfold_integral integral = {.size = sizeof integral};
    int kept = 0;
    void *memory;
    size_t bytes;
    TRY(lensfold_nested_size, &nested, &bytes);
    MAKE(lensfold_nested_run, memory, bytes, &nested, first_choice, count_allowed, &kept, &integral);
    CHECK(kept == 200 && fabs(integral.ln_value - log(0.25)) < 4.0 * integral.error);
    REFUSES(NULL, "ln_likelihood", lensfold_nested_run, memory, bytes, &nested, NULL, NULL, NULL, &integral);
    REFUSES(UNDEFINED, "NaN", lensfold_nested_run, memory, bytes, &nested, not_a_number, NULL, NULL, &integral);
    axes[1] = -2;
    REFUSES(PARAMETER, "axis", lensfold_nested_run, memory, bytes, &nested, first_choice, NULL, NULL, &integral);
    nested.live_points = SIZE_MAX;
    REFUSES(SIZE, "too large", lensfold_nested_size, &nested, &bytes);
    nested.dimensions = 33;
    REFUSES(PARAMETER, "dimensions", lensfold_nested_size, &nested, &bytes);
    free(memory);
}

static void verification(void) {
    lensfold_verification found = {.size = sizeof found};
    void *memory;
    size_t bytes;
    TRY(lensfold_verify_size, &MODEL, &bytes);
    MAKE(lensfold_verify, memory, bytes, &MODEL, 1, 1, &found);
    CHECK(found.cases == 1 && found.checks == 17 * (1 + found.vector_sets));
    REFUSES(NULL, "verification", lensfold_verify, memory, bytes, &MODEL, 1, 1, NULL);
    free(memory);
}

static int64_t stop_at_once(uint64_t calls, void *context) { return calls > 0 && context == &data; }

/* It makes one round of calls, so that valgrind can follow. The examples run it to its end. */
/* Returns what its context holds. Its strain has no phase, and so no harmonic. */
static int64_t flat(const lensfold_source *of, const double *frequencies, size_t count, lensfold_complex *strain,
                    void *context) {
    for (size_t k = 0; k < count; k++) strain[2 * k].re = 1e-20 / (of->luminosity_distance * frequencies[k]);
    return *(int64_t *)context;
}

static void engines(void) {
    lensfold_observation both[] = {observation, observation};
    lensfold_prior priors[] = {
        {.size = sizeof *priors, .parameter = LENSFOLD_CHIRP_MASS, .minimum = 25.0, .maximum = 35.0},
        {.size = sizeof *priors, .parameter = LENSFOLD_MASS_1, .maximum = 60.0},
    };
    lensfold_analysis analysis = {
        .size = sizeof analysis, .observations = both, .observation_count = 17, .priors = priors, .prior_count = 2,
    };
    lensfold_estimate estimate = {.size = sizeof estimate};
    lensfold_engine *engine;
    size_t bytes;
    REFUSES(PARAMETER, "observation_count", lensfold_engine_size, &MODEL, &analysis, &bytes);
    analysis.observation_count = 2, analysis.target_error = -1.0;
    REFUSES(PARAMETER, "target error", lensfold_engine_size, &MODEL, &analysis, &bytes);
    analysis.target_error = 0.0, analysis.samples = SIZE_MAX;
    REFUSES(SIZE, "too large", lensfold_engine_size, &MODEL, &analysis, &bytes);
    analysis.samples = 1, priors[0].minimum = 45.0;
    REFUSES(PARAMETER, "chirp_mass", lensfold_engine_size, &MODEL, &analysis, &bytes);
    priors[0].minimum = 25.0, priors[0].shape = 99;
    REFUSES(PARAMETER, "shape", lensfold_engine_size, &MODEL, &analysis, &bytes);
    priors[0].shape = LENSFOLD_POWER_LAW;
    TRY(lensfold_engine_size, &MODEL, &analysis, &bytes);
    MAKE(lensfold_engine_init, engine, bytes, &MODEL, &analysis);
    REFUSES(INTERRUPTED, "", lensfold_engine_run, engine, NULL, stop_at_once, &data);
    REFUSES(UNDEFINED, "not finished", lensfold_engine_estimate, engine, LENSFOLD_COHERENCE_RATIO, &estimate);
    REFUSES(PARAMETER, "which", lensfold_engine_estimate, engine, 2, &estimate);
    REFUSES(SIZE, "sources", lensfold_engine_samples, engine, LENSFOLD_TOGETHER, &source, 1);
    REFUSES(UNDEFINED, "not finished", lensfold_engine_samples, engine, 0, &source, 1);
    free(engine);

    int64_t answer = 0;
    lensfold_model own = {.size = sizeof own, .polarizations = flat, .context = &answer, .harmonics = 1 << 5};
    REFUSES(PARAMETER, "harmonics", lensfold_engine_size, &own, &analysis, &bytes);
    own.harmonics = 1 << 2 | 1 << 3, own.approximant = LENSFOLD_IMRPHENOMPV2, own.reference_frequency = 50.0;
    REFUSES(UNDEFINED, "both precess", lensfold_engine_size, &own, &analysis, &bytes);
    own.approximant = 0;
    TRY(lensfold_engine_size, &own, &analysis, &bytes);
    engine = malloc(bytes);
    REFUSES(PARAMETER, "harmonics exp(i m phase) miss", lensfold_engine_init, engine, bytes, &own, &analysis);
    answer = 1;
    REFUSES(UNDEFINED, "no such source", lensfold_engine_init, engine, bytes, &own, &analysis);
    answer = -1;
    REFUSES(INTERRUPTED, "", lensfold_engine_init, engine, bytes, &own, &analysis);
    free(engine);
}

static void keep_unslid(const lensfold_trigger *trigger, void *context) {
    if (trigger->slide == 0) {
        *(lensfold_trigger *)context = *trigger;
    }
}

/* The case's four seconds are one block, with the second image two seconds in. */
static void searches(void) {
    static lensfold_source samples[SAMPLES];
    for (int k = 0; k < SAMPLES; k++) {
        samples[k] = case_sample(&data, k);
    }
    lensfold_target target = {sizeof target, samples, 0, 4.0, 20.0, 400.0, data.psd[0], 1521};
    lensfold_basis *basis;
    size_t bytes, slides;
    REFUSES(PARAMETER, "sample_count", lensfold_basis_size, &MODEL, &target, &bytes);
    target.sample_count = SAMPLES, target.count--;
    REFUSES(SIZE, "needs 1521", lensfold_basis_size, &MODEL, &target, &bytes);
    target.count++;
    TRY(lensfold_basis_size, &MODEL, &target, &bytes);
    MAKE(lensfold_basis_init, basis, bytes, &MODEL, &target);

    lensfold_search_settings settings = {sizeof settings, 6.0, 20.0, 1024.0, DETECTORS, NULL, 0, 6.0, 5};
    lensfold_search *search;
    REFUSES(PARAMETER, "power of two", lensfold_search_size, basis, &settings, &bytes);
    settings.duration = 4.0;
    TRY(lensfold_search_size, basis, &settings, &bytes);
    MAKE(lensfold_search_init, search, bytes, basis, &settings);

    lensfold_block block = {.size = sizeof block, .observation = &observation, .times = {1.0, 3.9}};
    lensfold_trigger plain = {0}, rivalled = {0}, noisier = {0};
    REFUSES(PARAMETER, "last time", lensfold_search_block, search, &block, keep_unslid, &plain, &slides);
    block.times[1] = 3.0;
    REFUSES(NULL, "found", lensfold_search_block, search, &block, NULL, &plain, &slides);
    TRY(lensfold_search_block, search, &block, keep_unslid, &plain, &slides);
    CHECK(slides == 5 && plain.size == sizeof plain && plain.snr > 10.0);
    CHECK(fabs(data.start + plain.time - data.trigger_time) < 0.01 && plain.ranking_statistic > 12.0);

    /* A burst that fits far better ranks it down, and twice the noise halves its squared SNR. */
    lensfold_burst burst = {sizeof burst, DETECTORS, plain.arrivals[0], 1000.0};
    block.bursts = &burst, block.burst_count = 1;
    REFUSES(PARAMETER, "detector", lensfold_search_block, search, &block, keep_unslid, &rivalled, &slides);
    burst.channel = 0;
    TRY(lensfold_search_block, search, &block, keep_unslid, &rivalled, &slides);
    const double levels[4 * DETECTORS] = {2, 2, 2, 2, 2, 2, 2, 2, 2, 2, 2, 2};
    block.levels = levels, block.burst_count = 0;
    TRY(lensfold_search_block, search, &block, keep_unslid, &noisier, &slides);
    CHECK(rivalled.ranking_statistic <= plain.ln_bayes_factor - burst.ln_odds);
    CHECK(fabs(pow(plain.snr / noisier.snr, 2) - 2.0) < 0.02);
    free(search);
    free(basis);
}

int main(int argc, char **argv) {
    case_read(argc, argv, &data);
    observation = case_observation(&data, channels);
    source = case_sample(&data, 0);
    waveforms();
    modes();
    lensing_and_growth();
    observations();
    likelihoods();
    microlenses();
    compressions(LENSFOLD_IMRPHENOMD);
    compressions(LENSFOLD_IMRPHENOMPV2);
    compressions(LENSFOLD_IMRPHENOMXPHM);
    sampler();
    engines();
    searches();
    verification();
    printf("%d of %d checks hold\n", checks - failures, checks);
    return failures ? EXIT_FAILURE : EXIT_SUCCESS;
}
