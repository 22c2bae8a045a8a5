# What the installed libraries (io to calibration) link. The CMake package reads this file too.
enable_language(C)  # FindHDF5 compiles a C program

# Only Boost's headers are used, and conda-forge gives them without CMake's files.
find_package(Boost 1.74 QUIET CONFIG)
if(NOT TARGET Boost::headers)
  find_path(METARIG_BOOST_INCLUDE_DIR boost/asio.hpp REQUIRED)
  add_library(Boost::headers INTERFACE IMPORTED)
  target_include_directories(Boost::headers INTERFACE "${METARIG_BOOST_INCLUDE_DIR}")
endif()
find_package(Eigen3 REQUIRED NO_MODULE)
find_package(HDF5 REQUIRED COMPONENTS C)
find_package(Iconv REQUIRED)
find_package(nlohmann_json REQUIRED)
find_package(OpenSSL REQUIRED)
find_package(PkgConfig REQUIRED)
find_package(spdlog REQUIRED)
find_package(Threads REQUIRED)
find_package(tomlplusplus REQUIRED)

pkg_check_modules(CODECS REQUIRED IMPORTED_TARGET libarchive zlib)
pkg_check_modules(FFTW REQUIRED IMPORTED_TARGET fftw3f)
pkg_check_modules(IMAGES REQUIRED IMPORTED_TARGET
  libopenjp2 libpng libtiff-4>=4.5 libturbojpeg libwebp)
pkg_check_modules(MATIO QUIET IMPORTED_TARGET matio)
if(NOT TARGET PkgConfig::MATIO)
  # conda-forge's matio.pc asks for an hdf5.pc that is not there.
  find_library(MATIO_LIBRARY matio REQUIRED)
  add_library(PkgConfig::MATIO INTERFACE IMPORTED)
  target_link_libraries(PkgConfig::MATIO INTERFACE "${MATIO_LIBRARY}")
endif()
pkg_check_modules(WORKBOOKS REQUIRED IMPORTED_TARGET expat freexl)

include("${CMAKE_CURRENT_LIST_DIR}/Drivers.cmake")
