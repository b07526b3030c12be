# The C and Fortran clients and their examples, into $(BUILD). `make c` needs no Fortran compiler.
BUILD ?= build
CFLAGS ?= -O2 -Wall -Wextra -pedantic
FFLAGS ?= -O2 -Wall -Wextra
CURL_CFLAGS ?= $(shell curl-config --cflags)
CURL_LIBS ?= $(shell curl-config --libs)
ifeq ($(origin FC),default)
FC := gfortran
endif

C_OBJECTS := $(addprefix $(BUILD)/,rayfan.o http.o table.o text.o)

.PHONY: all c fortran clean
all: c fortran
c: $(BUILD)/librayfan.a $(BUILD)/example_c
fortran: $(BUILD)/librayfan_fortran.a $(BUILD)/example_fortran

$(BUILD)/%.o: c/%.c c/rayfan.h c/internal.h | $(BUILD)
	$(CC) -std=c99 -fPIC $(CFLAGS) $(CURL_CFLAGS) -c $< -o $@

$(BUILD)/%.f90.o: fortran/%.f90 | $(BUILD)
	cd $(BUILD) && $(FC) -fPIC $(FFLAGS) -c $(abspath $<) -o $(notdir $@)

$(BUILD)/rayfan.f90.o: $(BUILD)/rayfan_binding.f90.o

$(BUILD)/librayfan.a: $(C_OBJECTS)
	$(AR) rcs $@ $^

$(BUILD)/librayfan_fortran.a: $(BUILD)/rayfan.f90.o $(BUILD)/rayfan_binding.f90.o $(C_OBJECTS)
	$(AR) rcs $@ $^

$(BUILD)/example_c: c/example.c $(BUILD)/librayfan.a
	$(CC) -std=c99 $(CFLAGS) $^ $(CURL_LIBS) -lm -o $@

$(BUILD)/example_fortran: fortran/example.f90 $(BUILD)/librayfan_fortran.a
	$(FC) $(FFLAGS) -I$(BUILD) $^ $(CURL_LIBS) -o $@

$(BUILD):
	mkdir -p $@

clean:
	rm -f $(addprefix $(BUILD)/,*.o *.mod *.a example_c example_fortran)
