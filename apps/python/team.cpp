#include "apps/python/bindings.hpp"

namespace gpblox::python {

void bind_team(py::module_& module) {
  using namespace py::literals;
  module.def("credibilities", credibilities, "weights"_a);
  py::class_<Robot>(module, "Robot")
      .def(py::init([](Mapper& mapper, RobotId id, double credibility, std::size_t most_bytes,
                       std::optional<std::uint64_t> replay, const std::vector<RobotId>& team,
                       bool paced, bool shares_clock) {
             return unlocked([&] {
               return Robot(
                   mapper,
                   {id, credibility, most_bytes, replay, {}, team, paced, {}, shares_clock});
             });
           }),
           "mapper"_a, "id"_a, py::kw_only(), "credibility"_a = 1,
           "max_message_bytes"_a = kMaxMessageBytes, "replay"_a = py::none(),
           "team"_a = std::vector<RobotId>(), "paced"_a = false, "shares_clock"_a = false,
           py::keep_alive<1, 2>())
      .def("add", &Robot::add, "batch"_a, "frame"_a = py::none(), Unlocked())
      .def("finish", &Robot::finish, Unlocked())
      .def(
          "send",
          [](Robot& self, const std::vector<RobotId>& neighbours) {
            py::list messages;
            for (const std::string& message : unlocked([&] { return self.send(neighbours); }))
              messages.append(py::bytes(message));
            return messages;
          },
          "neighbours"_a)
      .def(
          "receive",
          [](Robot& self, const py::bytes& message) {
            return unlocked([&, bytes = std::string_view(message)] { return self.receive(bytes); });
          },
          "message"_a)
      .def("is_level_with", &Robot::is_level_with, "neighbour"_a, Unlocked())
      .def("status",
           [](const Robot& self) {
             const RobotStatus status = unlocked([&] { return self.status(); });
             return py::dict("frames"_a = status.frames, "finished"_a = status.finished,
                             "state_bytes"_a = status.state_bytes, "agreed"_a = status.agreed,
                             "in_touch"_a = status.in_touch, "bytes_moved"_a = status.bytes_moved,
                             "lost_frames"_a = status.lost_frames, "fault"_a = status.fault);
           })
      .def("save_state", &Robot::save_state, "path"_a, Unlocked())
      .def("load_state", &Robot::load_state, "path"_a, Unlocked());
}

}  // namespace gpblox::python
