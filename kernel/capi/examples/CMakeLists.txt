cmake_minimum_required(VERSION 3.16)
project(lensfold_examples C Fortran)

find_package(lensfold 0.1 REQUIRED)
find_package(OpenMP REQUIRED COMPONENTS C)

add_executable(pair_c pair.c)
target_link_libraries(pair_c lensfold::static OpenMP::OpenMP_C m)

add_executable(pair_fortran pair.f90 ${lensfold_FORTRAN_MODULE})
target_link_libraries(pair_fortran lensfold::shared)
