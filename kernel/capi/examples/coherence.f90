! A pair's ln C and its joint posterior from the strain, for the file that coherence.c describes.
program coherence
  use lensfold
  implicit none

  integer, parameter :: images = 2, detectors = 3, bins = 4017, samples = 1000
  integer(c_int64_t), parameter :: sites(detectors) = [LENSFOLD_H1, LENSFOLD_L1, LENSFOLD_V1]
  character(*), parameter :: line = '(a, 1x, es24.16e3)'

  complex(c_double_complex), target, save :: strain(bins, detectors, images)
  real(c_double), target, save :: psd(bins, detectors, images)
  type(lensfold_channel), target :: channels(detectors, images)
  type(lensfold_observation), target :: observations(images)
  type(lensfold_prior), target :: prior = &
      lensfold_prior(parameter=LENSFOLD_RELATIVE_MAGNIFICATION, minimum=0.01d0, maximum=20)
  type(lensfold_model) :: model = lensfold_model(approximant=LENSFOLD_IMRPHENOMPV2, reference_frequency=50)
  type(lensfold_analysis) :: analysis
  type(lensfold_estimate) :: ratio
  type(lensfold_source), save :: sources(images, samples)
  type(lensfold_error) :: error
  integer(c_int64_t), allocatable, target :: engine(:)
  integer(c_size_t) :: bytes
  real(c_double) :: trigger_time, start
  character(4096) :: path
  integer :: unit, j, k

  call get_command_argument(1, path)
  open (newunit=unit, file=path, access='stream', status='old', action='read')
  do j = 1, images
    read (unit) trigger_time, start, strain(:, :, j), psd(:, :, j)
    do k = 1, detectors
      channels(k, j) = lensfold_channel(detector=sites(k), start=start, strain=c_loc(strain(1, k, j)), &
          psd=c_loc(psd(1, k, j)), count=bins)
    end do
    observations(j) = lensfold_observation(channels=c_loc(channels(1, j)), channel_count=detectors, &
        trigger_time=trigger_time, duration=4, minimum_frequency=20, maximum_frequency=1024)
  end do
  close (unit)
  analysis = lensfold_analysis(observations=c_loc(observations), observation_count=images, priors=c_loc(prior), &
      prior_count=1, samples=samples)

  call try(lensfold_engine_size(model, analysis, bytes, error))
  allocate (engine(lensfold_words(bytes)))
  call try(lensfold_engine_init(engine, bytes, model, analysis, error))
  call try(lensfold_engine_run(engine, c_null_funptr, c_null_funptr, c_null_ptr, error))
  call try(lensfold_engine_estimate(engine, LENSFOLD_COHERENCE_RATIO, ratio, error))
  call try(lensfold_engine_samples(engine, LENSFOLD_TOGETHER, sources, size(sources, kind=c_size_t), error))
  print line, 'ln_coherence_ratio', ratio%ln_value
  print line, 'magnification', sum((sources(2, :)%luminosity_distance / sources(1, :)%luminosity_distance)**2) / samples

contains

  subroutine try(status)
    use, intrinsic :: iso_fortran_env, only: error_unit
    integer(c_int32_t), intent(in) :: status
    if (status == LENSFOLD_OK) return
    write (error_unit, '(a)') lensfold_message(error)
    error stop
  end subroutine

end program
