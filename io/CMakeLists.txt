metarig_library(io
  PUBLIC nlohmann_json::nlohmann_json spdlog::spdlog Threads::Threads
  PRIVATE HDF5::HDF5 OpenSSL::Crypto PkgConfig::CODECS tomlplusplus::tomlplusplus)
target_compile_definitions(metarig_io PRIVATE METARIG_VERSION="${PROJECT_VERSION}")
