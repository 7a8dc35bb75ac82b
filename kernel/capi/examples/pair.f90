! Each part of the interface once, from Fortran, for the case that case.h describes.

module density
  use, intrinsic :: iso_c_binding
  implicit none
contains
  ! A normal density in two dimensions, whose integral is 1.
  real(c_double) function ln_normal(point, context) bind(c)
    real(c_double), intent(in) :: point(*)
    type(c_ptr), value :: context
    real(c_double), pointer :: width
    call c_f_pointer(context, width)
    ln_normal = -0.5d0 * sum(((point(1:2) - 0.5d0) / width)**2) - log(2 * acos(-1d0) * width**2)
  end function
end module

program pair
  use lensfold
  use density
  implicit none

  integer, parameter :: detectors = 3, bins = 4017, samples = 64
  integer(c_int64_t), parameter :: sites(detectors) = [LENSFOLD_H1, LENSFOLD_L1, LENSFOLD_V1]
  integer(c_size_t), parameter :: one = 1
  character(*), parameter :: line = '(a, 1x, es24.16e3)'

  real(c_double) :: trigger_time, start, rows(16, samples)
  complex(c_double_complex), target, save :: strain(bins, detectors)
  real(c_double), target, save :: psd(bins, detectors)
  type(lensfold_channel), target :: channels(detectors)
  type(lensfold_observation) :: observation
  type(lensfold_model) :: model = lensfold_model(approximant=LENSFOLD_IMRPHENOMPV2, reference_frequency=50)
  type(lensfold_lensing) :: lensing = lensfold_lensing(relative_magnification=2, delta_n=0.5d0)
  type(lensfold_source) :: later
  type(lensfold_error) :: error
  integer(c_int64_t), allocatable, target :: compression(:), image(:)
  integer(c_size_t) :: bytes

  call read_case()
  call compress()
  call condition()
  call try(lensfold_lens_source(lensing, sample(1), later, error))
  call compare_with_data()
  call tabulate()
  call lens_waveform()
  call integrate()

  lensing%delta_n = 0.3d0
  if (lensfold_lens_source(lensing, sample(1), later, error) /= LENSFOLD_PARAMETER) error stop 'no refusal'
  if (lensfold_message(error) /= 'delta_n is 0.3, but must be a multiple of 0.5') error stop 'wrong message'

contains

  subroutine try(status)
    use, intrinsic :: iso_fortran_env, only: error_unit
    integer(c_int32_t), intent(in) :: status
    if (status == LENSFOLD_OK) return
    write (error_unit, '(a)') lensfold_message(error)
    error stop
  end subroutine

  subroutine read_case()
    character(4096) :: path
    integer :: unit, k
    call get_command_argument(1, path)
    open (newunit=unit, file=path, access='stream', status='old', action='read')
    read (unit) trigger_time, start, rows, strain, psd
    close (unit)
    do k = 1, detectors
      channels(k) = lensfold_channel(detector=sites(k), start=start, count=bins)
      channels(k)%strain = c_loc(strain(1, k))
      channels(k)%psd = c_loc(psd(1, k))
    end do
    observation = lensfold_observation(channel_count=detectors, trigger_time=trigger_time, duration=4, &
                                       minimum_frequency=20, maximum_frequency=1024)
    observation%channels = c_loc(channels)
  end subroutine

  type(lensfold_source) function sample(k)
    integer, intent(in) :: k
    associate (row => rows(:, k))
      sample = lensfold_source(chirp_mass=row(1), mass_ratio=row(2), a_1=row(3), a_2=row(4), tilt_1=row(5), &
                               tilt_2=row(6), phi_12=row(7), phi_jl=row(8), theta_jn=row(9), psi=row(10), &
                               ra=row(11), dec=row(12), phase=row(13), luminosity_distance=row(14), &
                               time_offset=row(15), n_phase=row(16))
    end associate
  end function

  subroutine compress()
    type(lensfold_coverage) :: coverage
    coverage = lensfold_coverage(minimum_frequency=20, maximum_frequency=1024, lightest_chirp_mass=10, &
                                 time_offset=[-0.025d0, 0.025d0], delay_offset=[-0.1d0, 0.1d0], &
                                 relative_magnification=[0.01d0, 20d0])
    call try(lensfold_compression_size(model, coverage, bytes, error))
    allocate (compression(lensfold_words(bytes)))
    call try(lensfold_compression_init(compression, bytes, model, coverage, error))
    call try(lensfold_image_size(compression, observation%channel_count, bytes, error))
    allocate (image(lensfold_words(bytes)))
    call try(lensfold_image_init(image, bytes, compression, observation, error))
  end subroutine

  subroutine condition()
    integer(c_int64_t), allocatable, target :: evidence(:)
    type(lensfold_conditioned) :: conditioned
    real(c_double) :: ln_likelihood_ratio
    integer :: k
    call try(lensfold_evidence_size(image, bytes, error))
    allocate (evidence(lensfold_words(bytes)))
    call try(lensfold_evidence_init(evidence, bytes, image, error))
    do k = 1, samples
      call try(lensfold_evidence_add(evidence, sample(k), 0d0, ln_likelihood_ratio, error))
    end do
    call try(lensfold_evidence_result(evidence, conditioned, error))
    print line, 'ln_bayes_factor', conditioned%ln_bayes_factor
  end subroutine

  subroutine compare_with_data()
    integer(c_int64_t), allocatable, target :: likelihood(:)
    type(lensfold_overlap) :: overlap
    call try(lensfold_likelihood_size(observation, bytes, error))
    allocate (likelihood(lensfold_words(bytes)))
    call try(lensfold_likelihood_init(likelihood, bytes, model, observation, error))
    call try(lensfold_likelihood_evaluate(likelihood, later, overlap, error))
    print line, 'ln_likelihood_ratio', overlap%ln_likelihood_ratio
  end subroutine

  subroutine tabulate()
    integer(c_int64_t), allocatable, target :: snr(:)
    real(c_double) :: optimal_snr
    complex(c_double_complex) :: values(1)
    call try(lensfold_snr_size(image, bytes, error))
    allocate (snr(lensfold_words(bytes)))
    call try(lensfold_snr_init(snr, bytes, image, error))
    call try(lensfold_snr_tabulate(snr, later, optimal_snr, error))
    call try(lensfold_snr_at(snr, [0d0], values, one, error))
    print line, 'snr', real(values(1))
  end subroutine

  subroutine lens_waveform()
    integer(c_int64_t), allocatable, target :: waveform(:)
    complex(c_double_complex) :: plus(1), cross(1)
    model%approximant = LENSFOLD_IMRPHENOMXPHM
    model%modes = LENSFOLD_MODE_22 + LENSFOLD_MODE_33 + LENSFOLD_MODE_44
    call try(lensfold_waveform_size(one, bytes, error))
    allocate (waveform(lensfold_words(bytes)))
    call try(lensfold_waveform_init(waveform, bytes, model, [100d0], one, error))
    call try(lensfold_waveform_evaluate(waveform, sample(1), plus, cross, one, error))
    call try(lensfold_lens_strain(lensing, [100d0], plus, one, error))
    print line, 'h_plus', real(plus(1))
  end subroutine

  subroutine integrate()
    integer(c_int64_t), allocatable, target :: memory(:)
    type(lensfold_nested) :: nested = lensfold_nested(dimensions=2, live_points=200, seed=1)
    type(lensfold_integral) :: integral
    real(c_double), target :: width = 0.03d0
    call try(lensfold_nested_size(nested, bytes, error))
    allocate (memory(lensfold_words(bytes)))
    call try(lensfold_nested_run(memory, bytes, nested, c_funloc(ln_normal), c_null_funptr, c_loc(width), &
                                 integral, error))
    print '(a, f7.3, a, f6.3)', 'ln_integral', integral%ln_value, ' +-', integral%error
    if (abs(integral%ln_value) > 4 * integral%error) error stop 'the integral is not 1'
  end subroutine

end program
