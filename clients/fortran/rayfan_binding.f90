! rayfan.h, as Fortran sees it. Programs use the module rayfan instead.
module rayfan_binding
  use, intrinsic :: iso_c_binding
  implicit none

  integer, parameter :: name_size = 88

  type, bind(c) :: c_queries
    type(c_ptr) :: phase = c_null_ptr, phases = c_null_ptr
    type(c_ptr) :: depth_km = c_null_ptr, distance_deg = c_null_ptr
    type(c_ptr) :: event_lat = c_null_ptr, event_lon = c_null_ptr
    type(c_ptr) :: station_lat = c_null_ptr, station_lon = c_null_ptr
    type(c_ptr) :: station_elevation_m = c_null_ptr, receiver_depth_km = c_null_ptr
    type(c_ptr) :: frequency_hz = c_null_ptr
  end type

  type, bind(c) :: c_answers
    type(c_ptr) :: time_s = c_null_ptr, ray_param_s_deg = c_null_ptr, dtdz_s_km = c_null_ptr
    type(c_ptr) :: takeoff_deg = c_null_ptr, incidence_deg = c_null_ptr
    type(c_ptr) :: dtdlat_s_deg = c_null_ptr, dtdlon_s_deg = c_null_ptr
    type(c_ptr) :: distance_deg = c_null_ptr, azimuth_deg = c_null_ptr
    type(c_ptr) :: back_azimuth_deg = c_null_ptr
    type(c_ptr) :: status = c_null_ptr, phase = c_null_ptr
  end type

  abstract interface
    integer(c_int) function c_call(client, rows, queries, answers) bind(c)
      import
      type(c_ptr), value :: client
      integer(c_size_t), value :: rows
      type(c_queries), intent(in) :: queries
      type(c_answers) :: answers
    end function
  end interface

  procedure(c_call), bind(c, name="rayfan_times") :: c_times
  procedure(c_call), bind(c, name="rayfan_pairs") :: c_pairs

  interface
    type(c_ptr) function c_open(url) bind(c, name="rayfan_open")
      import
      character(kind=c_char), intent(in) :: url(*)
    end function

    subroutine c_close(client) bind(c, name="rayfan_close")
      import
      type(c_ptr), value :: client
    end subroutine

    integer(c_int) function c_set(client, name, value) bind(c, name="rayfan_set")
      import
      type(c_ptr), value :: client
      character(kind=c_char), intent(in) :: name(*)
      character(kind=c_char), intent(in), optional :: value(*)
    end function

    type(c_ptr) function c_message(client) bind(c, name="rayfan_message")
      import
      type(c_ptr), value :: client
    end function

    integer(c_long_long) function c_error_row(client) bind(c, name="rayfan_error_row")
      import
      type(c_ptr), value :: client
    end function

    integer(c_size_t) function c_length(string) bind(c, name="strlen")
      import
      type(c_ptr), value :: string
    end function
  end interface

contains

  function from_c(string) result(text)
    type(c_ptr), intent(in) :: string
    character(:), allocatable :: text
    character(kind=c_char), pointer :: letters(:)

    call c_f_pointer(string, letters, [c_length(string)])
    allocate (character(size(letters)) :: text)
    if (size(letters) > 0) text = transfer(letters, text)
  end function

  pure function to_c(text) result(string)
    character(*), intent(in) :: text
    character(len_trim(text) + 1, c_char) :: string

    string = trim(text)//c_null_char
  end function

end module
