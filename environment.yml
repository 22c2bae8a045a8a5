# Everything that scripts/run and scripts/test need, on any Linux and without root:
#     micromamba create -f environment.yml && micromamba activate metarig
# docs/install.md tells how to take LibTorch's CUDA build instead.
name: metarig
channels:
  - conda-forge
  - nodefaults
dependencies:
  - ccache
  - cmake
  - gcc=15
  - gxx=15
  - ninja
  - pkg-config
  - sysroot_linux-64=2.34

  - cli11
  - doctest
  - eigen
  - expat
  - fftw
  - fmt
  - freexl
  - hdf5=1.14
  - libarchive
  - libboost-headers
  - libiconv
  - libjpeg-turbo
  - libmatio
  - libopencv=4.13.*=headless*
  - libpng
  - libtiff
  - libtorch=2.10.*=cpu_mkl*
  - libwebp-base
  - nlohmann_json
  - openjpeg
  - openssl
  - sdl2
  - spdlog
  - sqlite
  - tomlplusplus
  - xorg-libx11
  - xorg-libxrandr
  - xorg-xorgproto
  - zlib

  # For the Python package and the tests
  - gdspy
  - h5py
  - ipykernel
  - jsonschema
  - matplotlib-base
  - nbclient
  - numpy
  - onnx
  - openpyxl
  - pillow
  - pip
  - py-opencv
  - pytest
  - python=3.12
  - pytorch
  - scipy
  - selenium
  - tqdm
  - xlwt
