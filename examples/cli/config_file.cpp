#include "cli/config_file.hpp"

#include <yaml-cpp/yaml.h>

#include <algorithm>
#include <set>

#include "sdpslam/core/errors.hpp"
#include "sdpslam/io/text_reader.hpp"

namespace sdpslam::cli {
namespace {

std::size_t line_of(const YAML::Mark& mark) {
  return static_cast<std::size_t>(std::max(mark.line, 0)) + 1;
}

/// Without tabs, which YAML forbids in indentation, and without a second document, which the parser would ignore.
std::string plain_yaml(const std::filesystem::path& path) {
  std::string yaml;
  std::size_t line = 1;
  const std::string text = io::read_text(path);
  bool in_comment = false;
  bool has_entry = false;
  for (std::size_t i = 0; i < text.size(); ++i) {
    if (has_entry && text.compare(i, 4, "\n---") == 0) {
      throw FileError(path.string(), line + 1, "a config file holds one YAML document");
    }
    in_comment = text[i] == '#' || (in_comment && text[i] != '\n');
    has_entry = has_entry || (text[i] == ':' && !in_comment);
    line += text[i] == '\n' ? 1U : 0U;
    yaml += text[i] == '\t' ? std::string(4, ' ') : std::string(1, text[i]);
  }
  return yaml;
}

/// A list of lists of single values, such as a polygon. The sizes are bounded, since aliases can multiply them.
bool is_table(const YAML::Node& node) {
  return node.IsSequence() && node.size() <= 1000 && std::all_of(node.begin(), node.end(), [](const YAML::Node& row) {
           return row.IsSequence() && row.size() <= 10 && std::all_of(row.begin(), row.end(), [](const YAML::Node& at) {
                    return at.IsScalar() && at.Scalar().size() <= 100;
                  });
         });
}

/// A single value or a table, on one line.
std::string text_of(const YAML::Node& node) {
  if (node.IsScalar()) {
    return node.Scalar();
  }
  std::string items;
  for (const YAML::Node& item : node) {
    items += (items.empty() ? "" : ", ") + text_of(item);
  }
  return '[' + items + ']';
}

class Flattener {
 public:
  explicit Flattener(const std::filesystem::path& path) : file_(path.string()) {}

  void add(const YAML::Node& group, const std::string& prefix) {
    for (const auto& pair : group) {
      const std::string key = prefix + pair.first.Scalar();
      const std::size_t line = line_of(pair.first.Mark());
      // An alias can make a group hold itself.
      if (key.size() > 200 || ++keys_ > 10'000) {
        throw FileError(file_, line, "keys may be 200 characters long, and there may be 10000 of them");
      }
      if (pair.second.IsMap()) {
        add(pair.second, key + '.');
      } else if (!pair.second.IsScalar() && !is_table(pair.second)) {
        throw FileError(file_, line, key + " needs one value, or a list of pairs if it takes one");
      } else if (seen_.insert(key).second) {
        entries_.push_back({key, text_of(pair.second), line});
      } else {
        throw FileError(file_, line, key + " is set twice");
      }
    }
  }

  [[nodiscard]] const std::vector<ConfigEntry>& entries() const { return entries_; }

 private:
  std::string file_;
  std::size_t keys_ = 0;
  std::set<std::string> seen_;
  std::vector<ConfigEntry> entries_;
};

}  // namespace

std::vector<ConfigEntry> read_config(const std::filesystem::path& path) {
  try {
    const YAML::Node root = YAML::Load(plain_yaml(path));
    if (!root.IsMap() && !root.IsNull()) {
      throw FileError(path.string(), line_of(root.Mark()), "expected \"key: value\", with a space after the colon");
    }
    Flattener flat(path);
    flat.add(root, "");
    return flat.entries();
  } catch (const YAML::Exception& error) {
    throw FileError(path.string(), line_of(error.mark), "is not valid YAML: " + error.msg);
  }
}

}  // namespace sdpslam::cli
