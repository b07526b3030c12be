! The same as driver.c. The rows of its input are strided, as sections of a matrix.
program driver
  use rayfan
  implicit none
  call main()
contains
  subroutine main()
    type(rayfan_client) :: client
    type(rayfan_answers) :: a
    character(200) :: route, url, name, value
    character(100), allocatable :: phase(:)
    double precision, allocatable :: x(:, :)
    integer :: rows, row, k, code

    call get_command_argument(1, route)
    call get_command_argument(2, url)
    call get_command_argument(3, value)
    read (value, *) rows
    allocate (phase(rows), x(7, rows))
    do row = 1, rows
      read (*, *) phase(row), x(:, row)
    end do
    call client%open(url)
    code = 0
    do k = 4, command_argument_count(), 2
      call get_command_argument(k, name)
      call get_command_argument(k + 1, value)
      if (code == 0) call client%set(name, value, code)
    end do
    if (code /= 0) then
      rows = 0
    else if (route == "pairs") then
      call client%pairs(phase, x(1, :), x(2, :), x(3, :), x(4, :), x(5, :), a, code, x(6, :), x(7, :))
    else
      k = merge(3, 1, route == "misuse")
      call client%times(phase, x(3, :), x(5, k:), a, code, receiver_depth_km=x(7, :))
    end if
    print "(i0, /, i0, /, a)", code, client%error_row(), client%message()
    call client%close()
    do row = 1, rows
      write (*, "(i0, 3a, 5es26.17e3)", advance="no") a%status(row), " [", trim(a%phase(row)), "]", &
        a%time_s(row), a%ray_param_s_deg(row), a%dtdz_s_km(row), a%takeoff_deg(row), a%incidence_deg(row)
      if (route == "pairs") write (*, "(5es26.17e3)", advance="no") a%dtdlat_s_deg(row), &
        a%dtdlon_s_deg(row), a%distance_deg(row), a%azimuth_deg(row), a%back_azimuth_deg(row)
      print *
    end do
  end subroutine
end program
