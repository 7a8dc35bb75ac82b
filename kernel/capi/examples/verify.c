/* Checks the library's identities on this processor, for each waveform model: verify [CASES] */

#include <lensfold.h>
#include <stdio.h>
#include <stdlib.h>

int main(int argc, char **argv) {
    const uint64_t cases = argc > 1 ? strtoull(argv[1], NULL, 10) : 20;
    for (int64_t approximant = LENSFOLD_IMRPHENOMD; approximant <= LENSFOLD_IMRPHENOMXPHM; approximant++) {
        const lensfold_model model = {.size = sizeof model, .approximant = approximant, .reference_frequency = 50.0};
        lensfold_verification found = {.size = sizeof found};
        lensfold_error error;
        size_t bytes = 0;
        lensfold_status status = lensfold_verify_size(&model, &bytes, &error);
        void *memory = malloc(bytes);
        if (status == LENSFOLD_OK) {
            status = lensfold_verify(memory, bytes, &model, cases, (uint64_t)approximant, &found, &error);
        }
        free(memory);
        if (status != LENSFOLD_OK) {
            fprintf(stderr, "model %d: %s\n", (int)approximant, error.message);
            return EXIT_FAILURE;
        }
        printf("model %d: %lu checks hold, with %lu sets of vector instructions\n", (int)approximant,
               (unsigned long)found.checks, (unsigned long)found.vector_sets);
    }
    return EXIT_SUCCESS;
}
