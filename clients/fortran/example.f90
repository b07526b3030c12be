! Times and derivatives from one event to three stations: example_fortran URL
program example
  use, intrinsic :: iso_fortran_env, only: error_unit, real64
  use rayfan
  implicit none

  character(5), parameter :: phase(3) = [character(5) :: "P", "S", "P"]
  real(real64), parameter :: station_lat(3) = [48.3d0, 64.9d0, -33.0d0]
  real(real64), parameter :: station_lon(3) = [8.3d0, -147.8d0, -70.7d0]
  type(rayfan_client) :: client
  type(rayfan_answers) :: answers
  character(1000) :: url, token
  integer :: code, row

  call get_command_argument(1, url)
  call get_environment_variable("RAYFAN_TOKEN", token)
  call client%open(url)
  call client%set("token", token, code)
  if (code == RAYFAN_OK) call client%pairs(phase, [38.3d0], [142.4d0], [29.0d0], station_lat, &
                                           station_lon, answers, code)
  if (code /= RAYFAN_OK) write (error_unit, "(2a)") "rayfan: ", client%message()
  call client%close()
  if (code /= RAYFAN_OK) stop 1

  print "(a)", "phase    time_s dtdlat_s_deg dtdlon_s_deg dtdz_s_km"
  do row = 1, size(phase)
    if (answers%status(row) == RAYFAN_ARRIVAL) then
      print "(a5, f10.3, 2f13.4, f10.4)", phase(row), answers%time_s(row), &
        answers%dtdlat_s_deg(row), answers%dtdlon_s_deg(row), answers%dtdz_s_km(row)
    else
      print "(a5, a)", phase(row), " no arrival"
    end if
  end do
end program
