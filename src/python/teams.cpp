// A team whose messages go through mpi4py, so that the package is tied to no one MPI.
#include "python/bindings.hpp"
#include "team/transport.hpp"

namespace drff::python {
namespace {

/// `messenger` is a Messenger of drff._teams.
class PythonTransport final : public detail::Transport {
 public:
  explicit PythonTransport(nb::object messenger) : messenger_(std::move(messenger)) {
    for (const auto& [name, place] : {std::pair("in_team", &in_team), {"on_node", &on_node}})
      std::tie(place->rank, place->size) = nb::cast<std::pair<int, int>>(messenger_.attr(name));
  }
  PythonTransport(const PythonTransport&) = delete;
  PythonTransport& operator=(const PythonTransport&) = delete;
  ~PythonTransport() override {
    const nb::gil_scoped_acquire acquired;
    messenger_.reset();
  }

  void maximum(std::span<Index> numbers) override { send("maximum", numbers); }
  void sum(std::span<double> numbers) override { send("sum", numbers); }
  void broadcast(std::span<char> bytes, int root) override { send("broadcast", bytes, root); }
  void exchange(std::span<char> bytes, std::span<const Index> starts) override {
    for (int root = 0; root < in_team.size; ++root)
      broadcast(bytes.subspan(starts[root], starts[root + 1] - starts[root]), root);
  }

 private:
  /// In pieces, since MPI counts in an int.
  template <class T, class... More>
  void send(const char* method, std::span<T> items, More... more) {
    constexpr std::size_t kMostItems = 1 << 26;
    const nb::gil_scoped_acquire acquired;
    for (std::size_t first = 0; first < items.size(); first += kMostItems) {
      const std::span piece = items.subspan(first, std::min(kMostItems, items.size() - first));
      const nb::object memory = nb::steal(
          PyMemoryView_FromMemory(reinterpret_cast<char*>(piece.data()),
                                  static_cast<Py_ssize_t>(piece.size_bytes()), PyBUF_WRITE));
      messenger_.attr(method)(memory, more...);
    }
  }

  nb::object messenger_;
};

}  // namespace

void bind_teams(nb::module_& module) {
  nb::class_<Team>(module, "Team").def(nb::new_([](nb::object messenger) {
    return Team(std::make_shared<PythonTransport>(std::move(messenger)));
  }));
}

}  // namespace drff::python
