find_package(Boost REQUIRED)
find_library(FFTW_THREADS_LIBRARY fftw3f_threads REQUIRED)

metarig_library(rigs
  PUBLIC metarig_drivers metarig_optics Boost::headers
  PRIVATE ${FFTW_THREADS_LIBRARY} PkgConfig::FFTW)
metarig_optimise(metarig_rigs)
