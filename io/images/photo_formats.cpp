// JPEG, JPEG 2000 and WebP, each through its own library.
#include <openjpeg.h>
#include <turbojpeg.h>
#include <webp/decode.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <memory>

#include "io/error.h"
#include "io/images/exif.h"
#include "io/images/image_formats.h"

namespace metarig::io {
namespace {

// In place. A JPEG stores what each ink lets through, as Adobe's programs began to.
void inks_to_rgb(std::uint8_t* samples, std::size_t pixels) {
  for (std::size_t pixel = 0; pixel < pixels; ++pixel) {
    const int black = samples[4 * pixel + 3];
    for (int c = 0; c < 3; ++c)
      samples[3 * pixel + c] = on_black(samples[4 * pixel + c], black, 255);
  }
}

struct Jpeg2000Source {
  std::string_view bytes;
  std::size_t at = 0;

  static OPJ_SIZE_T read(void* buffer, OPJ_SIZE_T size, void* self) {
    auto& source = *static_cast<Jpeg2000Source*>(self);
    if (source.at >= source.bytes.size()) return static_cast<OPJ_SIZE_T>(-1);
    const std::size_t count = source.bytes.copy(static_cast<char*>(buffer), size, source.at);
    source.at += count;
    return count;
  }
  static OPJ_OFF_T skip(OPJ_OFF_T count, void* self) {
    static_cast<Jpeg2000Source*>(self)->at += count;
    return count;
  }
  static OPJ_BOOL seek(OPJ_OFF_T place, void* self) {
    static_cast<Jpeg2000Source*>(self)->at = place;
    return OPJ_TRUE;
  }
};

Image jpeg2000_samples(const opj_image_t& decoded, const Shape& shape) {
  const int channels = shape[2];
  const int most = (1 << decoded.comps[0].prec) - 1;
  Image image{Array<std::uint16_t>(shape), most > 255 ? 65535 : 255};
  const bool has_opacity = decoded.numcomps == channels + 1U;
  for (std::size_t pixel = 0; pixel < image.samples.size() / channels; ++pixel) {
    const auto part = [&](int index) { return decoded.comps[index].data[pixel]; };
    std::array<double, 3> colour{};
    for (int c = 0; c < channels; ++c) colour[c] = part(c);
    if (decoded.color_space == OPJ_CLRSPC_SYCC && channels == 3) {  // ITU-R BT.601
      const double blue = colour[1] - (most + 1) / 2.0;
      const double red = colour[2] - (most + 1) / 2.0;
      colour = {colour[0] + 1.402 * red, colour[0] - 0.344136 * blue - 0.714136 * red,
                colour[0] + 1.772 * blue};
    }
    const int opacity = has_opacity ? std::clamp(part(channels), 0, most) : most;
    for (int c = 0; c < channels; ++c) {
      image.samples[channels * pixel + c] =
          on_black(std::lrint(std::clamp<double>(colour[c], 0, most)), opacity, most);
    }
  }
  return image;
}

}  // namespace

Image decode_jpeg(std::string_view bytes, const std::string& origin) {
  const std::unique_ptr<void, decltype(&tjDestroy)> jpeg(tjInitDecompress(), tjDestroy);
  const auto check = [&](int status) {
    if (status == 0) return;
    throw InputError("{}: the JPEG is truncated or damaged ({})", origin,
                     tjGetErrorStr2(jpeg.get()));
  };
  const auto* data = reinterpret_cast<const unsigned char*>(bytes.data());
  int width = 0;
  int height = 0;
  int subsampling = 0;
  int colours = 0;
  check(
      tjDecompressHeader3(jpeg.get(), data, bytes.size(), &width, &height, &subsampling, &colours));
  const bool cmyk = colours == TJCS_CMYK || colours == TJCS_YCCK;
  const int format = cmyk ? TJPF_CMYK : colours == TJCS_GRAY ? TJPF_GRAY : TJPF_RGB;
  const Shape shape = checked_image_shape(height, width, format == TJPF_GRAY ? 1 : 3, origin);
  const std::size_t pixels = element_count({height, width});
  const auto stored = std::make_unique_for_overwrite<std::uint8_t[]>(pixels * tjPixelSize[format]);
  check(tjDecompress2(jpeg.get(), data, bytes.size(), stored.get(), width, 0, height, format,
                      TJFLAG_STOPONWARNING | TJFLAG_LIMITSCANS));
  if (cmyk) inks_to_rgb(stored.get(), pixels);
  Array<std::uint16_t> samples(shape);
  std::copy_n(stored.get(), samples.size(), samples.begin());
  return {upright(std::move(samples), exif_orientation(bytes)), 255, true};
}

Image decode_jpeg2000(std::string_view bytes, const std::string& origin) {
  const auto require = [&](bool sound) {
    if (!sound) throw InputError("{}: the JPEG 2000 is truncated or damaged", origin);
  };
  Jpeg2000Source source{bytes};
  const std::unique_ptr<opj_stream_t, decltype(&opj_stream_destroy)> stream(
      opj_stream_default_create(OPJ_TRUE), opj_stream_destroy);
  opj_stream_set_user_data(stream.get(), &source, nullptr);
  opj_stream_set_user_data_length(stream.get(), bytes.size());
  opj_stream_set_read_function(stream.get(), Jpeg2000Source::read);
  opj_stream_set_skip_function(stream.get(), Jpeg2000Source::skip);
  opj_stream_set_seek_function(stream.get(), Jpeg2000Source::seek);
  const std::unique_ptr<opj_codec_t, decltype(&opj_destroy_codec)> codec(
      opj_create_decompress(OPJ_CODEC_JP2), opj_destroy_codec);
  opj_dparameters_t defaults;
  opj_set_default_decoder_parameters(&defaults);
  require(opj_setup_decoder(codec.get(), &defaults) != 0);
  opj_image_t* header = nullptr;
  const bool has_header = opj_read_header(stream.get(), codec.get(), &header) != 0;
  const std::unique_ptr<opj_image_t, decltype(&opj_image_destroy)> image(header, opj_image_destroy);
  require(has_header && image->numcomps > 0);
  Shape shape = checked_image_shape(image->comps[0].h, image->comps[0].w, 1, origin);
  const auto require_plain = [&] {
    const opj_image_comp_t& first = image->comps[0];
    const auto is_plain = [&](const opj_image_comp_t& part) {
      return part.w == first.w && part.h == first.h && part.sgnd == 0 && part.prec <= 16;
    };
    if (image->numcomps <= 4 && image->color_space != OPJ_CLRSPC_CMYK &&
        std::all_of(image->comps, image->comps + image->numcomps, is_plain)) {
      return;
    }
    throw InputError("{}: this JPEG 2000 is not plain grey or RGB; convert it to PNG", origin);
  };
  require_plain();
  require(opj_decode(codec.get(), stream.get(), image.get()) != 0);
  require_plain();  // again, since a palette has now been applied
  require(std::all_of(image->comps, image->comps + image->numcomps,
                      [](const opj_image_comp_t& part) { return part.data != nullptr; }));
  shape[2] = image->numcomps < 3 ? 1 : 3;
  return jpeg2000_samples(*image, shape);
}

Image decode_webp(std::string_view bytes, const std::string& origin) {
  constexpr int kLossless = 2;
  const auto require = [&](bool sound) {
    if (!sound) throw InputError("{}: the WebP is truncated, damaged or animated", origin);
  };
  const auto* data = reinterpret_cast<const std::uint8_t*>(bytes.data());
  WebPBitstreamFeatures header;
  require(WebPGetFeatures(data, bytes.size(), &header) == VP8_STATUS_OK);
  const Shape shape = checked_image_shape(header.height, header.width, 3, origin);
  const std::unique_ptr<std::uint8_t[], decltype(&WebPFree)> rgba(
      WebPDecodeRGBA(data, bytes.size(), nullptr, nullptr), WebPFree);
  require(rgba != nullptr);
  Image image{Array<std::uint16_t>(shape), 255, header.format != kLossless};
  for (std::size_t i = 0; i < image.samples.size(); ++i) {
    image.samples[i] = on_black(rgba[i / 3 * 4 + i % 3], rgba[i / 3 * 4 + 3], 255);
  }
  return image;
}

}  // namespace metarig::io
