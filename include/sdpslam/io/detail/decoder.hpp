#pragma once

#include <bzlib.h>
#include <lz4frame.h>
#include <zlib.h>
#include <zstd.h>

#include <algorithm>
#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>
#include <new>
#include <optional>
#include <span>
#include <string>
#include <string_view>

#include "sdpslam/core/config.hpp"

namespace sdpslam::io::detail {

enum class Codec : std::uint8_t { kGzip, kBzip2, kLz4, kZstd };

/// The compression that the first four bytes announce.
[[nodiscard]] inline std::optional<Codec> codec_of(std::string_view head) {
  if (head.starts_with("\x1F\x8B")) {
    return Codec::kGzip;
  }
  if (head.starts_with("BZh")) {
    return Codec::kBzip2;
  }
  if (head.starts_with("\x04\x22\x4D\x18")) {
    return Codec::kLz4;
  }
  return head.starts_with("\x28\xB5\x2F\xFD") ? std::optional(Codec::kZstd) : std::nullopt;
}

/// Whether a frame without content starts here, which zstd and LZ4 allow anywhere (RFC 8878, 3.1.2).
[[nodiscard]] inline bool is_skippable(std::string_view head) {
  return head.size() >= 4 && head[0] >= 0x50 && head[0] <= 0x5F && head.substr(1, 3) == "\x2A\x4D\x18";
}

struct DecodeStep {
  std::size_t read = 0;
  std::size_t written = 0;
  bool finished = false;  ///< The stream is complete.
  bool failed = false;
};

/// Decompresses one stream piece by piece. Pieces are below 4 GiB.
using Decoder = std::function<DecodeStep(std::string_view in, std::span<char> out)>;

// NOLINTBEGIN(cppcoreguidelines-pro-type-const-cast,cppcoreguidelines-pro-type-reinterpret-cast): C interfaces.
[[nodiscard]] inline Decoder gzip_decoder() {
  const std::shared_ptr<z_stream> stream(new z_stream{}, [](z_stream* state) {
    inflateEnd(state);
    delete state;
  });
  if (inflateInit2(stream.get(), MAX_WBITS + 16) != Z_OK) {
    throw std::bad_alloc();
  }
  return [stream](std::string_view in, std::span<char> out) {
    stream->next_in = reinterpret_cast<Bytef*>(const_cast<char*>(in.data()));
    stream->avail_in = static_cast<uInt>(in.size());
    stream->next_out = reinterpret_cast<Bytef*>(out.data());
    stream->avail_out = static_cast<uInt>(out.size());
    const int status = inflate(stream.get(), Z_NO_FLUSH);
    return DecodeStep{in.size() - stream->avail_in, out.size() - stream->avail_out, status == Z_STREAM_END,
                      status != Z_OK && status != Z_STREAM_END && status != Z_BUF_ERROR};
  };
}

[[nodiscard]] inline Decoder bzip2_decoder() {
  const std::shared_ptr<bz_stream> stream(new bz_stream{}, [](bz_stream* state) {
    BZ2_bzDecompressEnd(state);
    delete state;
  });
  if (BZ2_bzDecompressInit(stream.get(), 0, 0) != BZ_OK) {
    throw std::bad_alloc();
  }
  return [stream](std::string_view in, std::span<char> out) {
    stream->next_in = const_cast<char*>(in.data());
    stream->avail_in = static_cast<unsigned>(in.size());
    stream->next_out = out.data();
    stream->avail_out = static_cast<unsigned>(out.size());
    const int status = BZ2_bzDecompress(stream.get());
    return DecodeStep{in.size() - stream->avail_in, out.size() - stream->avail_out, status == BZ_STREAM_END,
                      status < 0};
  };
}
// NOLINTEND(cppcoreguidelines-pro-type-const-cast,cppcoreguidelines-pro-type-reinterpret-cast)

[[nodiscard]] inline Decoder lz4_decoder() {
  LZ4F_dctx* created = nullptr;
  if (LZ4F_isError(LZ4F_createDecompressionContext(&created, LZ4F_VERSION)) != 0) {
    throw std::bad_alloc();
  }
  const std::shared_ptr<LZ4F_dctx> context(created, LZ4F_freeDecompressionContext);
  return [context](std::string_view in, std::span<char> out) {
    std::size_t read = in.size();
    std::size_t written = out.size();
    const std::size_t status = LZ4F_decompress(context.get(), out.data(), &written, in.data(), &read, nullptr);
    return DecodeStep{read, written, status == 0, LZ4F_isError(status) != 0};
  };
}

[[nodiscard]] inline Decoder zstd_decoder() {
  const std::shared_ptr<ZSTD_DCtx> context(ZSTD_createDCtx(), ZSTD_freeDCtx);
  if (!context) {
    throw std::bad_alloc();
  }
  return [context](std::string_view in, std::span<char> out) {
    ZSTD_inBuffer input{in.data(), in.size(), 0};
    ZSTD_outBuffer output{out.data(), out.size(), 0};
    const std::size_t status = ZSTD_decompressStream(context.get(), &output, &input);
    return DecodeStep{input.pos, output.pos, status == 0, ZSTD_isError(status) != 0};
  };
}

[[nodiscard]] inline Decoder make_decoder(Codec codec) {
  switch (codec) {
    case Codec::kGzip:
      return gzip_decoder();
    case Codec::kBzip2:
      return bzip2_decoder();
    case Codec::kLz4:
      return lz4_decoder();
    case Codec::kZstd:
      break;
  }
  return zstd_decoder();
}

enum class Unpacked : std::uint8_t { kWhole, kCutShort, kCorrupt, kTooLarge };

/// Decompresses `in` into `out`, which grows with what really comes out, to no more than `max_size` and a byte.
[[nodiscard]] inline Unpacked unpack(Codec codec, std::string_view in, std::size_t max_size, std::string& out) {
  Decoder decode = make_decoder(codec);
  out.clear();
  while (out.size() <= max_size) {
    const std::size_t size = out.size();
    out.resize(size + std::min<std::size_t>(1U << 16U, max_size + 1 - size));
    const DecodeStep step = decode(in, std::span(out).subspan(size));
    out.resize(size + (step.failed ? 0 : step.written));
    if (step.failed) {
      return Unpacked::kCorrupt;
    }
    in.remove_prefix(step.read);
    if (step.finished && (codec_of(in) == codec || (is_skippable(in) && codec >= Codec::kLz4))) {
      decode = make_decoder(codec);
    } else if (step.finished && out.size() <= max_size) {
      return Unpacked::kWhole;
    } else if (step.read == 0 && step.written == 0) {
      return Unpacked::kCutShort;
    }
  }
  return Unpacked::kTooLarge;
}

}  // namespace sdpslam::io::detail
