# Each <name>_fuzzer.cpp here is the libFuzzer program bin/fuzz_<name>.
# The remaining arguments are the sources that it needs from outside io/. Naming them spares
# building whole folders under the sanitizers.
function(metarig_fuzzer name)
  add_executable(fuzz_${name} ${name}_fuzzer.cpp)
  # In any other build the target is only there for clang-tidy to read.
  if(METARIG_FUZZ)
    list(TRANSFORM ARGN PREPEND "${PROJECT_SOURCE_DIR}/")
    target_sources(fuzz_${name} PRIVATE ${ARGN})
  endif()
  target_link_libraries(fuzz_${name} PRIVATE metarig_io)
  target_link_options(fuzz_${name} PRIVATE -fsanitize=fuzzer)
endfunction()

metarig_fuzzer(archive)
metarig_fuzzer(arrays)
metarig_fuzzer(board emulation/board.cpp emulation/pseudo_terminal.cpp)
metarig_fuzzer(bridge rigs/bridge/link.cpp rigs/bridge/protocol.cpp rigs/bridge/socket_link.cpp)
metarig_fuzzer(config)
metarig_fuzzer(dataset)
metarig_fuzzer(emva calibration/emva/descriptor.cpp)
metarig_fuzzer(frame_folder calibration/frames/frame_stamp.cpp calibration/offline/frame_files.cpp
  calibration/offline/frame_folder.cpp drivers/bit_alignment.cpp optics/numerics/vectors.cpp)
metarig_fuzzer(frames calibration/offline/frame_files.cpp calibration/offline/kept_frames.cpp)
metarig_fuzzer(gige drivers/genicam/features.cpp drivers/genicam/pixel_format.cpp
  emulation/camera_model.cpp emulation/encoding.cpp emulation/genicam_xml.cpp
  emulation/gige_block.cpp emulation/gige_camera.cpp emulation/registers.cpp emulation/sensor.cpp
  emulation/genicam/description_file.cpp emulation/genicam/factory_state.cpp
  emulation/genicam/node_map.cpp emulation/genicam/write_rules.cpp)
metarig_fuzzer(hdf5 calibration/calibration.cpp calibration/capture/captures_file.cpp
  calibration/results/field_map.cpp calibration/results/finding.cpp
  calibration/results/geometry.cpp calibration/results/lean_read_out.cpp
  calibration/results/placement.cpp calibration/results/tile_warps.cpp optics/layout/layout.cpp
  optics/mask.cpp optics/model/colour_model.cpp optics/model/one_colour.cpp
  optics/model/shared_lens.cpp rigs/axes/positions.cpp rigs/stored_calibration.cpp)
metarig_fuzzer(http daemon/access.cpp daemon/http/message.cpp daemon/router.cpp)
metarig_fuzzer(image)
metarig_fuzzer(journal calibration/capture/journal.cpp)
metarig_fuzzer(lens optics/lenses/common_glasses.cpp optics/lenses/glass.cpp
  optics/lenses/glass_catalogue.cpp optics/lenses/keyword_lines.cpp optics/lenses/lens_file.cpp
  optics/lenses/prescription.cpp optics/lenses/tracer.cpp optics/lenses/zmx_file.cpp)
metarig_fuzzer(npy)
metarig_fuzzer(pickle)
metarig_fuzzer(planes)
metarig_fuzzer(spectrum)
metarig_fuzzer(stages drivers/axes/apt.cpp drivers/axes/axis_driver.cpp drivers/axes/fw102c.cpp
  drivers/axes/zaber.cpp)
metarig_fuzzer(sweep pipeline/capture_selection.cpp pipeline/sweep/plan.cpp pipeline/sweep/table.cpp)
metarig_fuzzer(workbook)

target_link_libraries(fuzz_workbook PRIVATE PkgConfig::CODECS)
target_link_libraries(fuzz_gige PRIVATE $<TARGET_NAME_IF_EXISTS:PkgConfig::ARAVIS>)
target_link_libraries(fuzz_hdf5 PRIVATE HDF5::HDF5)
# Its sources also hold design code, which it never calls, and which needs the rest of optics/.
target_link_options(fuzz_hdf5 PRIVATE LINKER:--unresolved-symbols=ignore-all)
target_link_options(fuzz_frames PRIVATE LINKER:--unresolved-symbols=ignore-all)
# These hand bytes straight to an emulator's private parser, with no thread or port between.
target_compile_options(fuzz_board PRIVATE -fno-access-control)
target_compile_options(fuzz_gige PRIVATE -fno-access-control)
