/* A conditioned evidence in static memory, with no allocator and no C library. */

#include "../case.h"
#include "board.h"

/* The strain, the noise curves and the samples lie in flash. */
extern const struct case_data CASE;
__asm__(".pushsection .case, \"a\"; .balign 8; CASE: .incbin \"case.bin\"; .popsection");

static _Alignas(8) char memory[184 * 1024];
static size_t used;
static lensfold_error error;

static void check(lensfold_status status) {
    if (status != LENSFOLD_OK) {
        print(error.message);
        print("\n");
        abort();
    }
}

/* The next bytes of the memory. NULL if they run out, which the library then refuses. */
static void *reserve(size_t bytes) {
    size_t start = used;
    used += (bytes + 7) / 8 * 8;
    return used <= sizeof memory ? memory + start : NULL;
}

void run(void) {
    lensfold_channel channels[DETECTORS];
    lensfold_observation observation = case_observation(&CASE, channels);
    size_t bytes;

    check(lensfold_compression_size(&MODEL, &COVERAGE, &bytes, &error));
    lensfold_compression *compression = reserve(bytes);
    check(lensfold_compression_init(compression, bytes, &MODEL, &COVERAGE, &error));
    print_value("compression_bytes", bytes, 0);

    check(lensfold_image_size(compression, DETECTORS, &bytes, &error));
    lensfold_image *image = reserve(bytes);
    check(lensfold_image_init(image, bytes, compression, &observation, &error));
    print_value("image_bytes", bytes, 0);

    check(lensfold_evidence_size(image, &bytes, &error));
    lensfold_evidence *evidence = reserve(bytes);
    check(lensfold_evidence_init(evidence, bytes, image, &error));
    print_value("evidence_bytes", bytes, 0);

    for (int k = 0; k < SAMPLES; k++) {
        lensfold_source sample = case_sample(&CASE, k);
        double ln_likelihood_ratio;
        check(lensfold_evidence_add(evidence, &sample, 0.0, &ln_likelihood_ratio, &error));
    }
    lensfold_conditioned result = {.size = sizeof result};
    check(lensfold_evidence_result(evidence, &result, &error));
    print_value("ln_bayes_factor", result.ln_bayes_factor, 9);
}
