# What the installed libraries (io to calibration) link. The CMake package reads this file too.
enable_language(C)  # FindHDF5 compiles a C program

find_package(Boost REQUIRED)
find_package(Eigen3 REQUIRED NO_MODULE)
find_package(HDF5 REQUIRED COMPONENTS C)
find_package(nlohmann_json REQUIRED)
find_package(OpenSSL REQUIRED)
find_package(PkgConfig REQUIRED)
find_package(spdlog REQUIRED)
find_package(Threads REQUIRED)
find_package(tomlplusplus REQUIRED)

pkg_check_modules(ARAVIS REQUIRED IMPORTED_TARGET aravis-0.8)
pkg_check_modules(CODECS REQUIRED IMPORTED_TARGET libarchive zlib)
pkg_check_modules(FFTW REQUIRED IMPORTED_TARGET fftw3f)
pkg_check_modules(IMAGES REQUIRED IMPORTED_TARGET
  libopenjp2 libpng libtiff-4>=4.5 libturbojpeg libwebp)
pkg_check_modules(LIBUSB REQUIRED IMPORTED_TARGET libusb-1.0)
pkg_check_modules(MATIO REQUIRED IMPORTED_TARGET matio)
pkg_check_modules(WORKBOOKS REQUIRED IMPORTED_TARGET expat freexl)
pkg_check_modules(SDL2 REQUIRED IMPORTED_TARGET sdl2)
pkg_check_modules(XRANDR REQUIRED IMPORTED_TARGET x11 xrandr)
