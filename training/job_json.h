#pragma once

#include <nlohmann/json.hpp>
#include <ranges>
#include <string>
#include <string_view>
#include <type_traits>

#include "io/members.h"
#include "training/options.h"

// Every plain struct of this namespace turns into JSON and back, member by member. A new option
// therefore reaches the helper program and its stage's recipe by being a member.
namespace metarig::training {

struct TrainingSetup;
struct NominalOptics;
struct ExpectedOptics;
struct TrainJob;
struct CotrainJob;
struct FinetuneJob;

// A member is left out while it has its default, so that adding one changes no stored recipe and no
// checkpoint's identity. Releases wrote these members always, so these lists never change.
template <typename Struct>
inline constexpr std::string_view kAlwaysWritten;
template <>
inline constexpr std::string_view kAlwaysWritten<DataOptions> =
    " path height width tint train_images test_images shift_px flip ";
template <>
inline constexpr std::string_view kAlwaysWritten<NetworkOptions> =
    " architecture width kernels kernel_size stride padding weights bias suffix input_mean "
    "input_std ";
template <>
inline constexpr std::string_view kAlwaysWritten<Schedule> =
    " epochs batch_size learning_rate weight_decay ";
template <>
inline constexpr std::string_view kAlwaysWritten<TrainOptions> = " schedule feature_noise ";
template <>
inline constexpr std::string_view kAlwaysWritten<TeacherOptions> = " schedule width ";
template <>
inline constexpr std::string_view kAlwaysWritten<CotrainOptions> =
    " schedule model phase_rate_rad noise ";
template <>
inline constexpr std::string_view kAlwaysWritten<FinetuneOptions> =
    " frames twin captures distillation temperature ";
template <>
inline constexpr std::string_view kAlwaysWritten<ComputeOptions> = " device precision distributed ";
template <>
inline constexpr std::string_view kAlwaysWritten<TrainingSetup> = " data compute seed ";
template <>
inline constexpr std::string_view kAlwaysWritten<NominalOptics> = " display colours sampled noise ";
template <>
inline constexpr std::string_view kAlwaysWritten<ExpectedOptics> = " tiles bandwidth noise ";
template <>
inline constexpr std::string_view kAlwaysWritten<TrainJob> =
    " study network options random_kernels start out ";
template <>
inline constexpr std::string_view kAlwaysWritten<CotrainJob> =
    " study options optics model mask model_out mask_out ";
template <>
inline constexpr std::string_view kAlwaysWritten<FinetuneJob> =
    " study options model teacher mask calibration captures correction out ";

template <typename Struct>
concept PlainStruct = std::is_aggregate_v<Struct> && !std::ranges::range<Struct>;

template <PlainStruct Struct>
void to_json(nlohmann::json& json, const Struct& whole) {
  json = nlohmann::json::object();
  io::for_each_member(whole, [&](std::string_view name, const auto& member, const auto& usual) {
    const std::string key(name);
    const bool always = kAlwaysWritten<Struct>.find(" " + key + " ") != std::string_view::npos;
    if (always || nlohmann::json(member) != nlohmann::json(usual)) json[key] = member;
  });
}

template <PlainStruct Struct>
void from_json(const nlohmann::json& json, Struct& whole) {
  io::for_each_member(whole, [&](std::string_view name, auto& member, const auto& usual) {
    member = json.value(std::string(name), usual);
  });
}

}  // namespace metarig::training
