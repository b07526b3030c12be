! Seismic travel times from a rayfan server, over the C client. Rows count from 1.
module rayfan
  use, intrinsic :: iso_c_binding
  use, intrinsic :: ieee_arithmetic, only: ieee_value, ieee_quiet_nan
  use rayfan_binding
  implicit none
  private

  ! Codes of a call, and statuses of a row; rayfan.h describes them.
  integer, parameter, public :: RAYFAN_OK = 0, RAYFAN_BAD_INPUT = 1, RAYFAN_UNAUTHORIZED = 2, &
    RAYFAN_NOT_FOUND = 3, RAYFAN_OVER_LIMIT = 4, RAYFAN_BUSY = 5, RAYFAN_UNREACHABLE = 6, &
    RAYFAN_SERVER_ERROR = 7, RAYFAN_NO_MEMORY = 8
  integer, parameter, public :: RAYFAN_ARRIVAL = 0, RAYFAN_NO_ARRIVAL = 1, RAYFAN_INVALID = 2, &
    RAYFAN_UNANSWERED = 3

  ! The first arrival of each row. A call allocates the arrays; the last five only for pairs.
  type, public :: rayfan_answers
    integer(c_int), allocatable :: status(:)
    character(:), allocatable :: phase(:)
    real(c_double), allocatable, dimension(:) :: time_s, ray_param_s_deg, dtdz_s_km, takeoff_deg, &
      incidence_deg, dtdlat_s_deg, dtdlon_s_deg, distance_deg, azimuth_deg, back_azimuth_deg
  end type

  type, public :: rayfan_client
    private
    type(c_ptr) :: handle = c_null_ptr
    character(:), allocatable :: own_fault  ! an error found before C was called
  contains
    procedure :: open => open_client, close => close_client
    procedure :: set, times, pairs, message, error_row
  end type

  ! An argument with a value for each row, in one piece of memory.
  type :: column
    real(c_double), allocatable :: values(:)
  end type

contains

  subroutine open_client(self, url)
    class(rayfan_client), intent(inout) :: self
    character(*), intent(in) :: url

    call self%close()
    self%handle = c_open(to_c(url))
  end subroutine

  subroutine close_client(self)
    class(rayfan_client), intent(inout) :: self

    call c_close(self%handle)
    self%handle = c_null_ptr
    self%own_fault = ""
  end subroutine

  ! Changes one of the settings of rayfan.h. A blank value restores the default.
  subroutine set(self, name, value, code)
    class(rayfan_client), intent(inout) :: self
    character(*), intent(in) :: name, value
    integer, intent(out) :: code

    self%own_fault = ""
    if (value == "") then
      code = c_set(self%handle, to_c(name))
    else
      code = c_set(self%handle, to_c(name), to_c(value))
    end if
  end subroutine

  ! Each array has a value for each row, or one for all of them.
  subroutine times(self, phase, depth_km, distance_deg, answers, code, receiver_depth_km)
    class(rayfan_client), intent(inout) :: self
    character(*), intent(in) :: phase(:)
    real(c_double), intent(in) :: depth_km(:), distance_deg(:)
    type(rayfan_answers), intent(out), target :: answers
    integer, intent(out) :: code
    real(c_double), intent(in), optional :: receiver_depth_km(:)
    type(column), target :: kept(3)
    type(c_queries) :: queries
    integer :: rows

    self%own_fault = ""
    rows = common_length([size(phase), size(depth_km), size(distance_deg), &
                          length_of(receiver_depth_km)])
    call keep(self, "depth_km", depth_km, rows, kept(1), queries%depth_km)
    call keep(self, "distance_deg", distance_deg, rows, kept(2), queries%distance_deg)
    call keep(self, "receiver_depth_km", receiver_depth_km, rows, kept(3), queries%receiver_depth_km)
    call ask(self, .false., phase, rows, queries, answers, code)
  end subroutine

  subroutine pairs(self, phase, event_lat, event_lon, depth_km, station_lat, station_lon, answers, &
                   code, station_elevation_m, receiver_depth_km, frequency_hz)
    class(rayfan_client), intent(inout) :: self
    character(*), intent(in) :: phase(:)
    real(c_double), intent(in), dimension(:) :: event_lat, event_lon, depth_km, station_lat, station_lon
    type(rayfan_answers), intent(out), target :: answers
    integer, intent(out) :: code
    real(c_double), intent(in), dimension(:), optional :: station_elevation_m, receiver_depth_km, &
      frequency_hz
    type(column), target :: kept(8)
    type(c_queries) :: queries
    integer :: rows

    self%own_fault = ""
    rows = common_length([size(phase), size(event_lat), size(event_lon), size(depth_km), &
                          size(station_lat), size(station_lon), length_of(station_elevation_m), &
                          length_of(receiver_depth_km), length_of(frequency_hz)])
    call keep(self, "event_lat", event_lat, rows, kept(1), queries%event_lat)
    call keep(self, "event_lon", event_lon, rows, kept(2), queries%event_lon)
    call keep(self, "depth_km", depth_km, rows, kept(3), queries%depth_km)
    call keep(self, "station_lat", station_lat, rows, kept(4), queries%station_lat)
    call keep(self, "station_lon", station_lon, rows, kept(5), queries%station_lon)
    call keep(self, "station_elevation_m", station_elevation_m, rows, kept(6), &
              queries%station_elevation_m)
    call keep(self, "receiver_depth_km", receiver_depth_km, rows, kept(7), queries%receiver_depth_km)
    call keep(self, "frequency_hz", frequency_hz, rows, kept(8), queries%frequency_hz)
    call ask(self, .true., phase, rows, queries, answers, code)
  end subroutine

  ! The message of the last call; "" after success.
  function message(self) result(text)
    class(rayfan_client), intent(in) :: self
    character(:), allocatable :: text
    character(24) :: row

    if (has_own_fault(self)) then
      text = self%own_fault
      return
    end if
    text = from_c(c_message(self%handle))
    if (self%error_row() > 0) then  ! C's message starts with "row N," counted from 0
      write (row, "(a, i0)") "row ", self%error_row()
      text = trim(row)//text(index(text, ","):)
    end if
  end function

  ! The row at fault in the last call, or 0.
  integer function error_row(self)
    class(rayfan_client), intent(in) :: self

    error_row = 0
    if (.not. has_own_fault(self)) error_row = int(c_error_row(self%handle)) + 1
  end function

  logical function has_own_fault(self)
    class(rayfan_client), intent(in) :: self

    has_own_fault = allocated(self%own_fault)
    if (has_own_fault) has_own_fault = self%own_fault /= ""
  end function

  integer function length_of(values)
    real(c_double), intent(in), optional :: values(:)

    length_of = 1
    if (present(values)) length_of = size(values)
  end function

  integer function common_length(lengths)
    integer, intent(in) :: lengths(:)

    common_length = 1
    if (any(lengths /= 1)) common_length = maxval(lengths, mask=lengths /= 1)
  end function

  subroutine check_length(self, name, length, rows)
    class(rayfan_client), intent(inout) :: self
    character(*), intent(in) :: name
    integer, intent(in) :: length, rows
    character(120) :: fault

    if (length == 1 .or. length == rows) return
    write (fault, "(2a, i0, a, i0)") name, ": has ", length, " values, where another has ", rows
    self%own_fault = trim(fault)
  end subroutine

  subroutine keep(self, name, values, rows, kept, address)
    class(rayfan_client), intent(inout) :: self
    character(*), intent(in) :: name
    real(c_double), intent(in), optional :: values(:)
    integer, intent(in) :: rows
    type(column), intent(out), target :: kept
    type(c_ptr), intent(inout) :: address

    if (.not. present(values)) return
    call check_length(self, name, size(values), rows)
    kept%values = values
    if (size(values) == 1) kept%values = spread(values(1), 1, rows)
    if (size(kept%values) > 0) address = c_loc(kept%values)
  end subroutine

  subroutine make_room(values, rows, address)
    real(c_double), allocatable, intent(out), target :: values(:)
    integer, intent(in) :: rows
    type(c_ptr), intent(inout) :: address

    allocate (values(rows), source=ieee_value(0.0_c_double, ieee_quiet_nan))
    if (rows > 0) address = c_loc(values)
  end subroutine

  subroutine make_answers(answers, rows, is_pairs, room)
    type(rayfan_answers), intent(inout), target :: answers
    integer, intent(in) :: rows
    logical, intent(in) :: is_pairs
    type(c_answers), intent(out) :: room

    allocate (answers%status(rows), source=int(RAYFAN_UNANSWERED, c_int))
    if (rows > 0) room%status = c_loc(answers%status)
    call make_room(answers%time_s, rows, room%time_s)
    call make_room(answers%ray_param_s_deg, rows, room%ray_param_s_deg)
    call make_room(answers%dtdz_s_km, rows, room%dtdz_s_km)
    call make_room(answers%takeoff_deg, rows, room%takeoff_deg)
    call make_room(answers%incidence_deg, rows, room%incidence_deg)
    if (.not. is_pairs) return
    call make_room(answers%dtdlat_s_deg, rows, room%dtdlat_s_deg)
    call make_room(answers%dtdlon_s_deg, rows, room%dtdlon_s_deg)
    call make_room(answers%distance_deg, rows, room%distance_deg)
    call make_room(answers%azimuth_deg, rows, room%azimuth_deg)
    call make_room(answers%back_azimuth_deg, rows, room%back_azimuth_deg)
  end subroutine

  subroutine ask(self, is_pairs, phase, rows, queries, answers, code)
    class(rayfan_client), intent(inout) :: self
    logical, intent(in) :: is_pairs
    character(*), intent(in) :: phase(:)
    integer, intent(in) :: rows
    type(c_queries), intent(inout) :: queries
    type(rayfan_answers), intent(inout), target :: answers
    integer, intent(out) :: code
    character(kind=c_char), allocatable, target :: asked(:, :), found(:, :)
    type(c_ptr), allocatable, target :: starts(:)
    type(c_answers) :: room
    integer :: row

    call check_length(self, "phase", size(phase), rows)
    call make_answers(answers, rows, is_pairs, room)
    allocate (found(name_size, rows + 1), asked(len(phase) + 1, size(phase)), source=c_null_char)
    allocate (starts(rows + 1))  ! with one to spare, as an empty array has no address
    code = RAYFAN_BAD_INPUT
    if (.not. has_own_fault(self)) then
      do row = 1, size(phase)
        asked(:len_trim(phase(row)) + 1, row) = transfer(to_c(phase(row)), [c_null_char])
      end do
      do row = 1, rows
        starts(row) = c_loc(asked(1, min(row, size(phase))))
      end do
      queries%phases = c_loc(starts)
      room%phase = c_loc(found)
      if (is_pairs) then
        code = c_pairs(self%handle, int(rows, c_size_t), queries, room)
      else
        code = c_times(self%handle, int(rows, c_size_t), queries, room)
      end if
    end if
    call copy_names(found(:, :rows), answers)
  end subroutine

  subroutine copy_names(found, answers)
    character(kind=c_char), intent(in) :: found(:, :)
    type(rayfan_answers), intent(inout) :: answers
    integer, allocatable :: lengths(:)
    integer :: row, letter

    allocate (lengths(size(found, 2)))
    do row = 1, size(lengths)
      lengths(row) = findloc(found(:, row) == c_null_char, .true., dim=1) - 1
    end do
    allocate (character(max(maxval(lengths), 1)) :: answers%phase(size(lengths)))
    do row = 1, size(lengths)
      answers%phase(row) = ""
      do letter = 1, lengths(row)
        answers%phase(row) (letter:letter) = found(letter, row)
      end do
    end do
  end subroutine

end module
