find_package(HDF5 REQUIRED COMPONENTS C)
find_package(nlohmann_json REQUIRED)
find_package(OpenSSL REQUIRED)
find_package(spdlog REQUIRED)
find_package(Threads REQUIRED)
find_package(tomlplusplus REQUIRED)
pkg_check_modules(CODECS REQUIRED IMPORTED_TARGET GLOBAL libarchive libturbojpeg spng zlib)

metarig_library(io
  PUBLIC nlohmann_json::nlohmann_json spdlog::spdlog Threads::Threads
  PRIVATE HDF5::HDF5 OpenSSL::Crypto PkgConfig::CODECS tomlplusplus::tomlplusplus)
target_compile_definitions(metarig_io PRIVATE METARIG_VERSION="${PROJECT_VERSION}")
