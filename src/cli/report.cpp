#include "cli/report.hpp"

#include <algorithm>
#include <iostream>
#include <nlohmann/json.hpp>

#include "core/text.hpp"

namespace drff::cli {
namespace {

using Json = nlohmann::ordered_json;

Json to_json(const Report& report);

struct AsJson {
  Json operator()(std::monostate /*none*/) const { return nullptr; }
  Json operator()(const std::vector<Report>& reports) const {
    Json list = Json::array();
    for (const Report& report : reports) list.push_back(to_json(report));
    return list;
  }
  template <class Plain>
  Json operator()(const Plain& plain) const {
    return plain;
  }
};

Json to_json(const Report& report) {
  Json object = Json::object();
  for (const auto& [key, value] : report.entries()) object[key] = std::visit(AsJson{}, value);
  return object;
}

/// Empty for a fact that is not worth a line.
struct AsText {
  std::string operator()(std::monostate /*none*/) const { return {}; }
  std::string operator()(const std::vector<Index>& shape) const {
    return detail::cat('(', detail::join(shape), ')');
  }
  std::string operator()(std::vector<std::string> items) const {
    constexpr std::size_t kMostShown = 10;
    if (items.size() > kMostShown) {
      items[kMostShown - 1] = detail::cat("... (", items.size(), " in all)");
      items.resize(kMostShown);
    }
    return detail::join(items);
  }
  std::string operator()(const std::vector<Report>& reports) const {
    std::vector<std::string> items;
    for (const Report& report : reports) {
      std::vector<std::string> facts;
      for (const auto& [key, value] : report.entries()) {
        facts.push_back(key + ' ' + std::visit(*this, value));
      }
      items.push_back(detail::join(facts));
    }
    return items.empty() ? "none" : detail::join(items, "; ");
  }
  template <class Plain>
  std::string operator()(const Plain& plain) const {
    return detail::cat(plain);
  }
};

}  // namespace

void Report::add(std::string key, Value value) {
  entries_.push_back({std::move(key), std::move(value)});
}

void Report::warn(const std::string& message) {
  std::cerr << "drff: warning: " << message << '\n';
  warnings_.push_back(message);
}

void Report::print(std::ostream& out, bool json) const {
  if (json) {
    Json object = to_json(*this);
    object["warnings"] = warnings_;
    // A path need not be UTF-8.
    out << object.dump(2, ' ', false, Json::error_handler_t::replace) << '\n';
    return;
  }
  std::size_t width = 0;
  for (const Entry& entry : entries_) width = std::max(width, entry.key.size());
  for (const auto& [key, value] : entries_) {
    const std::string text = std::visit(AsText{}, value);
    if (!text.empty()) out << key << std::string(width + 2 - key.size(), ' ') << text << '\n';
  }
}

}  // namespace drff::cli
