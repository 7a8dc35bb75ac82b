//! The waveform models against LALSuite and against their plain twins.
