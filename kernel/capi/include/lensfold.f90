! lensfold's C interface for Fortran 2008, on 64-bit machines. lensfold.h documents every name.
!
! - An object is an array of integer(c_int64_t), of lensfold_words(bytes) elements, with the target attribute.
!   Pass it whole, and never copy it.
! - A derived type knows its own size. Its pointers take c_loc of an array with the target attribute.
! - lensfold_message(error) is the cause of a failure.
module lensfold
  use, intrinsic :: iso_c_binding
  implicit none

  integer(c_int64_t), parameter :: LENSFOLD_OTHER_DETECTOR = 0
  integer(c_int64_t), parameter :: LENSFOLD_H1 = 1
  integer(c_int64_t), parameter :: LENSFOLD_L1 = 2
  integer(c_int64_t), parameter :: LENSFOLD_V1 = 3
  integer(c_int64_t), parameter :: LENSFOLD_K1 = 4
  integer(c_int64_t), parameter :: LENSFOLD_BOUNDED = 0
  integer(c_int64_t), parameter :: LENSFOLD_PERIODIC = -1
  integer, parameter :: LENSFOLD_MESSAGE_SIZE = 256
  integer(c_int64_t), parameter :: LENSFOLD_IMRPHENOMD = 1
  integer(c_int64_t), parameter :: LENSFOLD_IMRPHENOMPV2 = 2
  integer(c_int64_t), parameter :: LENSFOLD_IMRPHENOMXAS = 3
  integer(c_int64_t), parameter :: LENSFOLD_IMRPHENOMXHM = 4
  integer(c_int64_t), parameter :: LENSFOLD_IMRPHENOMXP = 5
  integer(c_int64_t), parameter :: LENSFOLD_IMRPHENOMXPHM = 6
  integer(c_int64_t), parameter :: LENSFOLD_MODE_22 = 1
  integer(c_int64_t), parameter :: LENSFOLD_MODE_21 = 2
  integer(c_int64_t), parameter :: LENSFOLD_MODE_33 = 4
  integer(c_int64_t), parameter :: LENSFOLD_MODE_32 = 8
  integer(c_int64_t), parameter :: LENSFOLD_MODE_44 = 16
  integer(c_int64_t), parameter :: LENSFOLD_TOGETHER = -1
  integer(c_int64_t), parameter :: LENSFOLD_COHERENCE_RATIO = -2
  integer(c_int64_t), parameter :: LENSFOLD_POINT_MASS = 1
  integer(c_int64_t), parameter :: LENSFOLD_OVERLAPPING_IMAGES = 2
  integer(c_int64_t), parameter :: LENSFOLD_TABLE_OF_FREQUENCY = 3
  integer(c_int64_t), parameter :: LENSFOLD_TABLE_OF_W = 4
  integer(c_int64_t), parameter :: LENSFOLD_CHIRP_MASS = 1
  integer(c_int64_t), parameter :: LENSFOLD_MASS_RATIO = 2
  integer(c_int64_t), parameter :: LENSFOLD_A_1 = 3
  integer(c_int64_t), parameter :: LENSFOLD_A_2 = 4
  integer(c_int64_t), parameter :: LENSFOLD_TILT_1 = 5
  integer(c_int64_t), parameter :: LENSFOLD_TILT_2 = 6
  integer(c_int64_t), parameter :: LENSFOLD_PHI_12 = 7
  integer(c_int64_t), parameter :: LENSFOLD_PHI_JL = 8
  integer(c_int64_t), parameter :: LENSFOLD_THETA_JN = 9
  integer(c_int64_t), parameter :: LENSFOLD_PSI = 10
  integer(c_int64_t), parameter :: LENSFOLD_RA = 11
  integer(c_int64_t), parameter :: LENSFOLD_DEC = 12
  integer(c_int64_t), parameter :: LENSFOLD_PHASE = 13
  integer(c_int64_t), parameter :: LENSFOLD_LUMINOSITY_DISTANCE = 14
  integer(c_int64_t), parameter :: LENSFOLD_TIME_OFFSET = 15
  integer(c_int64_t), parameter :: LENSFOLD_RELATIVE_MAGNIFICATION = 16
  integer(c_int64_t), parameter :: LENSFOLD_DELAY_OFFSET = 17
  integer(c_int64_t), parameter :: LENSFOLD_MASS_1 = 18
  integer(c_int64_t), parameter :: LENSFOLD_MASS_2 = 19
  integer(c_int64_t), parameter :: LENSFOLD_DEFAULT_SHAPE = 0
  integer(c_int64_t), parameter :: LENSFOLD_UNIFORM = 1
  integer(c_int64_t), parameter :: LENSFOLD_POWER_LAW = 2
  integer(c_int64_t), parameter :: LENSFOLD_SINE = 3
  integer(c_int64_t), parameter :: LENSFOLD_COSINE = 4
  integer(c_int64_t), parameter :: LENSFOLD_GAUSSIAN = 5
  integer(c_int64_t), parameter :: LENSFOLD_UNIFORM_COMOVING_VOLUME = 6
  integer(c_int64_t), parameter :: LENSFOLD_UNIFORM_SOURCE_FRAME = 7
  integer(c_int64_t), parameter :: LENSFOLD_UNIFORM_IN_COMPONENTS = 8

  integer(c_int32_t), parameter :: LENSFOLD_OK = 0
  integer(c_int32_t), parameter :: LENSFOLD_NULL = 1
  integer(c_int32_t), parameter :: LENSFOLD_MISALIGNED = 2
  integer(c_int32_t), parameter :: LENSFOLD_SIZE = 3
  integer(c_int32_t), parameter :: LENSFOLD_PARAMETER = 4
  integer(c_int32_t), parameter :: LENSFOLD_UNDEFINED = 5
  integer(c_int32_t), parameter :: LENSFOLD_OBJECT = 6
  integer(c_int32_t), parameter :: LENSFOLD_BUSY = 7
  integer(c_int32_t), parameter :: LENSFOLD_INTERNAL = 8
  integer(c_int32_t), parameter :: LENSFOLD_INTERRUPTED = 9

  type, bind(c) :: lensfold_error
    character(kind=c_char) :: message(LENSFOLD_MESSAGE_SIZE) = c_null_char
  end type

  type, bind(c) :: lensfold_model
    integer(c_int64_t) :: size = 80
    integer(c_int64_t) :: approximant = 0
    real(c_double) :: reference_frequency = 0
    integer(c_int64_t) :: modes = 0
    integer(c_int64_t) :: release_version = 0
    integer(c_int64_t) :: precession_version = 0
    type(c_funptr) :: polarizations = c_null_funptr
    type(c_ptr) :: context = c_null_ptr
    integer(c_int64_t) :: harmonics = 0, precesses = 0
  end type

  type, bind(c) :: lensfold_coverage
    integer(c_int64_t) :: size = 88
    real(c_double) :: minimum_frequency = 0, maximum_frequency = 0, lightest_chirp_mass = 0, &
        time_offset(2) = 0, delay_offset(2) = 0, relative_magnification(2) = 0, magnification_power = 0
  end type

  type, bind(c) :: lensfold_channel
    integer(c_int64_t) :: size = 120
    integer(c_int64_t) :: detector = 0
    real(c_double) :: start = 0
    type(c_ptr) :: strain = c_null_ptr, psd = c_null_ptr
    integer(c_size_t) :: count = 0
    real(c_double) :: vertex(3) = 0, x_arm(3) = 0, y_arm(3) = 0
  end type

  type, bind(c) :: lensfold_observation
    integer(c_int64_t) :: size = 56
    type(c_ptr) :: channels = c_null_ptr
    integer(c_size_t) :: channel_count = 0
    real(c_double) :: trigger_time = 0, duration = 0, minimum_frequency = 0, maximum_frequency = 0
  end type

  type, bind(c) :: lensfold_source
    integer(c_int64_t) :: size = 136
    real(c_double) :: chirp_mass = 0, mass_ratio = 0, a_1 = 0, a_2 = 0, tilt_1 = 0, tilt_2 = 0, &
        phi_12 = 0, phi_jl = 0, theta_jn = 0, psi = 0, ra = 0, dec = 0, phase = 0, &
        luminosity_distance = 0, time_offset = 0, n_phase = 0
  end type

  type, bind(c) :: lensfold_conditioned
    integer(c_int64_t) :: size = 64
    real(c_double) :: ln_bayes_factor = 0, error = 0, effective_samples = 0, delta_n_probability(4) = 0
  end type

  type, bind(c) :: lensfold_target
    integer(c_int64_t) :: size = 64
    type(c_ptr) :: samples = c_null_ptr
    integer(c_size_t) :: sample_count = 0
    real(c_double) :: duration = 0, minimum_frequency = 0, maximum_frequency = 0
    type(c_ptr) :: psd = c_null_ptr
    integer(c_size_t) :: count = 0
  end type

  type, bind(c) :: lensfold_search_settings
    integer(c_int64_t) :: size = 72
    real(c_double) :: duration = 0, minimum_frequency = 0, maximum_frequency = 0
    integer(c_size_t) :: channel_count = 0
    type(c_ptr) :: priors = c_null_ptr
    integer(c_size_t) :: prior_count = 0
    real(c_double) :: threshold = 0
    integer(c_size_t) :: slides = 0
  end type

  type, bind(c) :: lensfold_burst
    integer(c_int64_t) :: size = 32
    integer(c_size_t) :: channel = 0
    real(c_double) :: time = 0, ln_odds = 0
  end type

  type, bind(c) :: lensfold_block
    integer(c_int64_t) :: size = 56
    type(c_ptr) :: observation = c_null_ptr
    real(c_double) :: times(2) = 0
    type(c_ptr) :: levels = c_null_ptr, bursts = c_null_ptr
    integer(c_size_t) :: burst_count = 0
  end type

  type, bind(c) :: lensfold_trigger
    integer(c_int64_t) :: size = 160, slide = 0
    real(c_double) :: weight = 0, time = 0, arrivals(8) = 0, ln_bayes_factor = 0, ranking_statistic = 0, snr = 0, &
        relative_magnification = 0, delta_n_probability(4) = 0
  end type

  type, bind(c) :: lensfold_lensing
    integer(c_int64_t) :: size = 32
    real(c_double) :: relative_magnification = 0, delay_offset = 0, delta_n = 0
  end type

  type, bind(c) :: lensfold_microlens
    integer(c_int64_t) :: size = 144, model = 0
    real(c_double) :: parameters(10) = 0
    integer(c_size_t) :: parameter_count = 0
    type(c_ptr) :: frequencies = c_null_ptr
    integer(c_size_t) :: frequency_count = 0
    type(c_ptr) :: positions = c_null_ptr
    integer(c_size_t) :: position_count = 0
    type(c_ptr) :: values = c_null_ptr
  end type

  type, bind(c) :: lensfold_overlap
    integer(c_int64_t) :: size = 40
    real(c_double) :: ln_likelihood_ratio = 0
    complex(c_double_complex) :: data = 0
    real(c_double) :: optimal_snr = 0
  end type

  type, bind(c) :: lensfold_nested
    integer(c_int64_t) :: size = 40
    integer(c_size_t) :: dimensions = 0, live_points = 0
    type(c_ptr) :: axes = c_null_ptr
    integer(c_int64_t) :: seed = 0
  end type

  type, bind(c) :: lensfold_integral
    integer(c_int64_t) :: size = 40
    real(c_double) :: ln_value = 0, error = 0
    integer(c_int64_t) :: calls = 0, well_mixed = 0
  end type

  type, bind(c) :: lensfold_verification
    integer(c_int64_t) :: size = 32
    integer(c_int64_t) :: cases = 0, checks = 0, vector_sets = 0
  end type

  type, bind(c) :: lensfold_prior
    integer(c_int64_t) :: size = 64
    integer(c_int64_t) :: parameter = 0, shape = 0
    real(c_double) :: minimum = 0, maximum = 0, alpha = 0, mu = 0, sigma = 0
  end type

  type, bind(c) :: lensfold_analysis
    integer(c_int64_t) :: size = 72
    type(c_ptr) :: observations = c_null_ptr
    integer(c_size_t) :: observation_count = 0
    type(c_ptr) :: priors = c_null_ptr
    integer(c_size_t) :: prior_count = 0
    real(c_double) :: target_error = 0
    integer(c_size_t) :: samples = 0, threads = 0
    integer(c_int64_t) :: seed = 0
  end type

  type, bind(c) :: lensfold_estimate
    integer(c_int64_t) :: size = 56
    real(c_double) :: ln_value = 0, error = 0, effective_samples = 0
    integer(c_int64_t) :: is_confirmed = 0, calls = 0, has_left_proxy = 0
  end type

  abstract interface
    subroutine lensfold_task(index, tasks) bind(c)
      import
      integer(c_size_t), value :: index
      type(c_ptr), value :: tasks
    end subroutine

    subroutine lensfold_parallel_for(task, count, tasks, context) bind(c)
      import
      type(c_funptr), value :: task
      integer(c_size_t), value :: count
      type(c_ptr), value :: tasks, context
    end subroutine

    integer(c_int64_t) function lensfold_progress(calls, context) bind(c)
      import
      integer(c_int64_t), value :: calls
      type(c_ptr), value :: context
    end function

    integer(c_int64_t) function lensfold_polarizations(source, frequencies, count, strain, context) bind(c)
      import
      type(lensfold_source), intent(in) :: source
      integer(c_size_t), value :: count
      real(c_double), intent(in) :: frequencies(count)
      complex(c_double_complex), intent(inout) :: strain(2, count)
      type(c_ptr), value :: context
    end function

    real(c_double) function lensfold_ln_likelihood(point, context) bind(c)
      import
      real(c_double), intent(in) :: point(*)
      type(c_ptr), value :: context
    end function

    subroutine lensfold_keep_sample(point, ln_likelihood, ln_weight, context) bind(c)
      import
      real(c_double), intent(in) :: point(*)
      real(c_double), value :: ln_likelihood, ln_weight
      type(c_ptr), value :: context
    end subroutine
  end interface

  interface
    integer(c_int32_t) function lensfold_engine_size(model, analysis, bytes, error) bind(c)
      import
      type(lensfold_model), intent(in) :: model
      type(lensfold_analysis), intent(in) :: analysis
      integer(c_size_t), intent(out) :: bytes
      type(lensfold_error), intent(inout) :: error
    end function

    integer(c_int32_t) function lensfold_engine_init(engine, bytes, model, analysis, error) bind(c)
      import
      integer(c_int64_t), intent(inout), target :: engine(*)
      integer(c_size_t), value :: bytes
      type(lensfold_model), intent(in) :: model
      type(lensfold_analysis), intent(in) :: analysis
      type(lensfold_error), intent(inout) :: error
    end function

    integer(c_int32_t) function lensfold_engine_run(engine, parallel_for, progress, context, error) bind(c)
      import
      integer(c_int64_t), intent(inout), target :: engine(*)
      type(c_funptr), value :: parallel_for, progress
      type(c_ptr), value :: context
      type(lensfold_error), intent(inout) :: error
    end function

    integer(c_int32_t) function lensfold_engine_estimate(engine, which, estimate, error) bind(c)
      import
      integer(c_int64_t), intent(inout), target :: engine(*)
      integer(c_int64_t), value :: which
      type(lensfold_estimate), intent(inout) :: estimate
      type(lensfold_error), intent(inout) :: error
    end function

    integer(c_int32_t) function lensfold_engine_samples(engine, which, sources, count, error) bind(c)
      import
      integer(c_int64_t), intent(inout), target :: engine(*)
      integer(c_int64_t), value :: which
      type(lensfold_source), intent(inout) :: sources(*)
      integer(c_size_t), value :: count
      type(lensfold_error), intent(inout) :: error
    end function

    integer(c_int32_t) function lensfold_compression_size(model, coverage, bytes, error) bind(c)
      import
      type(lensfold_model), intent(in) :: model
      type(lensfold_coverage), intent(in) :: coverage
      integer(c_size_t), intent(out) :: bytes
      type(lensfold_error), intent(inout) :: error
    end function

    integer(c_int32_t) function lensfold_compression_init(compression, bytes, model, coverage, error) &
        bind(c)
      import
      integer(c_int64_t), intent(inout), target :: compression(*)
      integer(c_size_t), value :: bytes
      type(lensfold_model), intent(in) :: model
      type(lensfold_coverage), intent(in) :: coverage
      type(lensfold_error), intent(inout) :: error
    end function

    integer(c_int32_t) function lensfold_image_size(compression, channel_count, bytes, error) bind(c)
      import
      integer(c_int64_t), intent(in), target :: compression(*)
      integer(c_size_t), value :: channel_count
      integer(c_size_t), intent(out) :: bytes
      type(lensfold_error), intent(inout) :: error
    end function

    integer(c_int32_t) function lensfold_image_init(image, bytes, compression, observation, error) bind(c)
      import
      integer(c_int64_t), intent(inout), target :: image(*)
      integer(c_size_t), value :: bytes
      integer(c_int64_t), intent(in), target :: compression(*)
      type(lensfold_observation), intent(in) :: observation
      type(lensfold_error), intent(inout) :: error
    end function

    integer(c_int32_t) function lensfold_band(duration, minimum_frequency, maximum_frequency, first, &
        count, error) bind(c)
      import
      real(c_double), value :: duration, minimum_frequency, maximum_frequency
      integer(c_size_t), intent(out) :: first, count
      type(lensfold_error), intent(inout) :: error
    end function

    integer(c_int32_t) function lensfold_evidence_size(image, bytes, error) bind(c)
      import
      integer(c_int64_t), intent(in), target :: image(*)
      integer(c_size_t), intent(out) :: bytes
      type(lensfold_error), intent(inout) :: error
    end function

    integer(c_int32_t) function lensfold_evidence_init(evidence, bytes, image, error) bind(c)
      import
      integer(c_int64_t), intent(inout), target :: evidence(*)
      integer(c_size_t), value :: bytes
      integer(c_int64_t), intent(in), target :: image(*)
      type(lensfold_error), intent(inout) :: error
    end function

    integer(c_int32_t) function lensfold_evidence_add(evidence, source, ln_weight, ln_likelihood_ratio, &
        error) bind(c)
      import
      integer(c_int64_t), intent(inout), target :: evidence(*)
      type(lensfold_source), intent(in) :: source
      real(c_double), value :: ln_weight
      real(c_double), intent(out) :: ln_likelihood_ratio
      type(lensfold_error), intent(inout) :: error
    end function

    integer(c_int32_t) function lensfold_evidence_result(evidence, result, error) bind(c)
      import
      integer(c_int64_t), intent(inout), target :: evidence(*)
      type(lensfold_conditioned), intent(inout) :: result
      type(lensfold_error), intent(inout) :: error
    end function

    integer(c_int32_t) function lensfold_lens_source(lensing, source, later, error) bind(c)
      import
      type(lensfold_lensing), intent(in) :: lensing
      type(lensfold_source), intent(in) :: source
      type(lensfold_source), intent(inout) :: later
      type(lensfold_error), intent(inout) :: error
    end function

    integer(c_int32_t) function lensfold_lens_strain(lensing, frequencies, strain, count, error) bind(c)
      import
      type(lensfold_lensing), intent(in) :: lensing
      real(c_double), intent(in) :: frequencies(*)
      complex(c_double_complex), intent(inout) :: strain(*)
      integer(c_size_t), value :: count
      type(lensfold_error), intent(inout) :: error
    end function

    integer(c_int32_t) function lensfold_microlens_factors(lens, frequencies, factors, count, error) bind(c)
      import
      type(lensfold_microlens), intent(in) :: lens
      real(c_double), intent(in) :: frequencies(*)
      complex(c_double_complex), intent(out) :: factors(*)
      integer(c_size_t), value :: count
      type(lensfold_error), intent(inout) :: error
    end function

    integer(c_int32_t) function lensfold_likelihood_set_lens(likelihood, lens, error) bind(c)
      import
      integer(c_int64_t), intent(inout), target :: likelihood(*)
      type(c_ptr), value :: lens
      type(lensfold_error), intent(inout) :: error
    end function

    integer(c_int32_t) function lensfold_likelihood_size(observation, bytes, error) bind(c)
      import
      type(lensfold_observation), intent(in) :: observation
      integer(c_size_t), intent(out) :: bytes
      type(lensfold_error), intent(inout) :: error
    end function

    integer(c_int32_t) function lensfold_likelihood_init(likelihood, bytes, model, observation, error) &
        bind(c)
      import
      integer(c_int64_t), intent(inout), target :: likelihood(*)
      integer(c_size_t), value :: bytes
      type(lensfold_model), intent(in) :: model
      type(lensfold_observation), intent(in) :: observation
      type(lensfold_error), intent(inout) :: error
    end function

    integer(c_int32_t) function lensfold_likelihood_evaluate(likelihood, source, overlap, error) bind(c)
      import
      integer(c_int64_t), intent(inout), target :: likelihood(*)
      type(lensfold_source), intent(in) :: source
      type(lensfold_overlap), intent(inout) :: overlap
      type(lensfold_error), intent(inout) :: error
    end function

    integer(c_int32_t) function lensfold_likelihood_signal(likelihood, source, channel, strain, count, &
        error) bind(c)
      import
      integer(c_int64_t), intent(inout), target :: likelihood(*)
      type(lensfold_source), intent(in) :: source
      integer(c_size_t), value :: channel, count
      complex(c_double_complex), intent(out) :: strain(*)
      type(lensfold_error), intent(inout) :: error
    end function

    integer(c_int32_t) function lensfold_nested_size(nested, bytes, error) bind(c)
      import
      type(lensfold_nested), intent(in) :: nested
      integer(c_size_t), intent(out) :: bytes
      type(lensfold_error), intent(inout) :: error
    end function

    integer(c_int32_t) function lensfold_nested_run(memory, bytes, nested, ln_likelihood, keep, context, &
        integral, error) bind(c)
      import
      integer(c_int64_t), intent(inout), target :: memory(*)
      integer(c_size_t), value :: bytes
      type(lensfold_nested), intent(in) :: nested
      type(c_funptr), value :: ln_likelihood, keep
      type(c_ptr), value :: context
      type(lensfold_integral), intent(inout) :: integral
      type(lensfold_error), intent(inout) :: error
    end function

    integer(c_int32_t) function lensfold_verify_size(model, bytes, error) bind(c)
      import
      type(lensfold_model), intent(in) :: model
      integer(c_size_t), intent(out) :: bytes
      type(lensfold_error), intent(inout) :: error
    end function

    integer(c_int32_t) function lensfold_verify(memory, bytes, model, cases, seed, verification, error) bind(c)
      import
      integer(c_int64_t), intent(inout), target :: memory(*)
      integer(c_size_t), value :: bytes
      type(lensfold_model), intent(in) :: model
      integer(c_int64_t), value :: cases, seed
      type(lensfold_verification), intent(inout) :: verification
      type(lensfold_error), intent(inout) :: error
    end function

    integer(c_int32_t) function lensfold_snr_size(image, bytes, error) bind(c)
      import
      integer(c_int64_t), intent(in), target :: image(*)
      integer(c_size_t), intent(out) :: bytes
      type(lensfold_error), intent(inout) :: error
    end function

    integer(c_int32_t) function lensfold_snr_init(snr, bytes, image, error) bind(c)
      import
      integer(c_int64_t), intent(inout), target :: snr(*)
      integer(c_size_t), value :: bytes
      integer(c_int64_t), intent(in), target :: image(*)
      type(lensfold_error), intent(inout) :: error
    end function

    integer(c_int32_t) function lensfold_snr_tabulate(snr, source, optimal_snr, error) bind(c)
      import
      integer(c_int64_t), intent(inout), target :: snr(*)
      type(lensfold_source), intent(in) :: source
      real(c_double), intent(out) :: optimal_snr
      type(lensfold_error), intent(inout) :: error
    end function

    integer(c_int32_t) function lensfold_snr_at(snr, times, values, count, error) bind(c)
      import
      integer(c_int64_t), intent(inout), target :: snr(*)
      real(c_double), intent(in) :: times(*)
      complex(c_double_complex), intent(out) :: values(*)
      integer(c_size_t), value :: count
      type(lensfold_error), intent(inout) :: error
    end function

    integer(c_int32_t) function lensfold_basis_size(model, target, bytes, error) bind(c)
      import
      type(lensfold_model), intent(in) :: model
      type(lensfold_target), intent(in) :: target
      integer(c_size_t), intent(out) :: bytes
      type(lensfold_error), intent(inout) :: error
    end function

    integer(c_int32_t) function lensfold_basis_init(basis, bytes, model, target, error) bind(c)
      import
      integer(c_int64_t), intent(inout), target :: basis(*)
      integer(c_size_t), value :: bytes
      type(lensfold_model), intent(in) :: model
      type(lensfold_target), intent(in) :: target
      type(lensfold_error), intent(inout) :: error
    end function

    integer(c_int32_t) function lensfold_search_size(basis, settings, bytes, error) bind(c)
      import
      integer(c_int64_t), intent(in), target :: basis(*)
      type(lensfold_search_settings), intent(in) :: settings
      integer(c_size_t), intent(out) :: bytes
      type(lensfold_error), intent(inout) :: error
    end function

    integer(c_int32_t) function lensfold_search_init(search, bytes, basis, settings, error) bind(c)
      import
      integer(c_int64_t), intent(inout), target :: search(*)
      integer(c_size_t), value :: bytes
      integer(c_int64_t), intent(in), target :: basis(*)
      type(lensfold_search_settings), intent(in) :: settings
      type(lensfold_error), intent(inout) :: error
    end function

    integer(c_int32_t) function lensfold_search_block(search, block, found, context, slides, error) bind(c)
      import
      integer(c_int64_t), intent(inout), target :: search(*)
      type(lensfold_block), intent(in) :: block
      type(c_funptr), value :: found
      type(c_ptr), value :: context
      integer(c_size_t), intent(out) :: slides
      type(lensfold_error), intent(inout) :: error
    end function

    integer(c_int32_t) function lensfold_phase_is_a_factor(model, answer, error) bind(c)
      import
      type(lensfold_model), intent(in) :: model
      integer(c_int64_t), intent(out) :: answer
      type(lensfold_error), intent(inout) :: error
    end function

    integer(c_int32_t) function lensfold_waveform_size(count, bytes, error) bind(c)
      import
      integer(c_size_t), value :: count
      integer(c_size_t), intent(out) :: bytes
      type(lensfold_error), intent(inout) :: error
    end function

    integer(c_int32_t) function lensfold_waveform_init(waveform, bytes, model, frequencies, count, error) &
        bind(c)
      import
      integer(c_int64_t), intent(inout), target :: waveform(*)
      integer(c_size_t), value :: bytes, count
      type(lensfold_model), intent(in) :: model
      real(c_double), intent(in) :: frequencies(*)
      type(lensfold_error), intent(inout) :: error
    end function

    integer(c_int32_t) function lensfold_waveform_evaluate(waveform, source, plus, cross, count, error) &
        bind(c)
      import
      integer(c_int64_t), intent(inout), target :: waveform(*)
      type(lensfold_source), intent(in) :: source
      complex(c_double_complex), intent(out) :: plus(*), cross(*)
      integer(c_size_t), value :: count
      type(lensfold_error), intent(inout) :: error
    end function
  end interface

contains

  ! The elements of an array that holds an object of this many bytes.
  pure integer(c_size_t) function lensfold_words(bytes)
    integer(c_size_t), intent(in) :: bytes
    lensfold_words = (bytes + 7) / 8
  end function

  pure function lensfold_message(error) result(text)
    type(lensfold_error), intent(in) :: error
    character(:), allocatable :: text
    text = transfer(error%message, repeat(' ', LENSFOLD_MESSAGE_SIZE))
    text = text(:index(text, c_null_char) - 1)
  end function

end module
