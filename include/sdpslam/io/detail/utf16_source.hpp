#pragma once

#include <algorithm>
#include <bit>
#include <cstddef>
#include <cwchar>
#include <locale>
#include <memory>
#include <span>
#include <string>
#include <string_view>
#include <utility>

#include "sdpslam/io/detail/byte_reader.hpp"
#include "sdpslam/io/detail/byte_source.hpp"

namespace sdpslam::io::detail {

/// Turns UTF-16 into UTF-8, by the standard library's converter.
class Utf16Source final : public ByteSource {
 public:
  Utf16Source(std::unique_ptr<ByteSource> source, std::endian order)
      : ByteSource(source->name()), source_(std::move(source)), order_(order) {}

  [[nodiscard]] double progress() const override { return source_->progress(); }
  [[nodiscard]] bool cut_short() const override { return source_->cut_short(); }

 private:
  std::size_t produce(std::span<char> out) override {
    std::u16string units;
    for (ByteReader reader(source_->peek(out.size() / 2), order_); reader.left() >= 2;) {
      units.push_back(reader.read<char16_t>());
    }
    std::u8string text(out.size(), u8'\0');
    std::mbstate_t state{};
    const char16_t* read = nullptr;
    char8_t* written = nullptr;
    const auto result = std::use_facet<std::codecvt<char16_t, char8_t, std::mbstate_t>>(std::locale::classic())
                            .out(state, units.data(), units.data() + units.size(), read, text.data(),
                                 text.data() + text.size(), written);
    source_->consume(2 * static_cast<std::size_t>(read - units.data()));
    if (result == std::codecvt_base::error) {
      throw FileError(name(), "is not valid UTF-16 at byte " + std::to_string(source_->position()));
    }
    return static_cast<std::size_t>(std::copy(text.data(), written, out.begin()) - out.begin());
  }

  std::unique_ptr<ByteSource> source_;
  std::endian order_;
};

/// `source` as UTF-8, which it is unless its byte-order mark says UTF-16.
[[nodiscard]] inline std::unique_ptr<ByteSource> as_utf8(std::unique_ptr<ByteSource> source) {
  const std::string_view head = source->peek(4);
  if (head == std::string_view("\xFF\xFE\0\0", 4) || head == std::string_view("\0\0\xFE\xFF", 4)) {
    throw FileError(source->name(), "is UTF-32 text; save it as UTF-8 or UTF-16");
  }
  if (head.starts_with("\xFE\xFF") || head.starts_with("\xFF\xFE")) {
    const std::endian order = head[0] == '\xFE' ? std::endian::big : std::endian::little;
    return std::make_unique<Utf16Source>(std::move(source), order);
  }
  if (head.size() == 4 && std::ranges::count(head, '\0') == 2 && (head[0] == '\0') == (head[2] == '\0')) {
    throw FileError(source->name(),
                    "is not UTF-8 text. If it is UTF-16, it needs a byte-order mark; or save it as UTF-8");
  }
  return source;
}

}  // namespace sdpslam::io::detail
