#include "emulation/genicam/node_map.h"

#include <algorithm>
#include <cmath>
#include <set>

namespace metarig::emulation {
namespace {

struct MemoryDevice {
  ArvDevice parent;
  NodeMap* map;
};

template <typename Call>
bool succeeds(Call call) {
  GError* error = nullptr;
  call(&error);
  const bool succeeded = error == nullptr;
  g_clear_error(&error);
  return succeeded;
}

// Aravis follows pointers by recursion.
void require_no_loop(ArvGcNode* node, std::set<ArvGcNode*>& path, std::set<ArvGcNode*>& sound) {
  if (sound.contains(node)) return;
  if (!path.insert(node).second) {
    throw io::InputError("the value of {} depends on itself",
                         arv_gc_feature_node_get_name(ARV_GC_FEATURE_NODE(node)));
  }
  for (const char* tag : {"pValue", "pVariable", "pAddress"}) {
    for (ArvGcNode* next : drivers::linked_nodes(node, tag)) require_no_loop(next, path, sound);
  }
  path.erase(node);
  sound.insert(node);
}

void collect_registers(ArvGcNode* node, std::set<ArvGcNode*>& seen,
                       std::vector<ArvGcNode*>& found) {
  if (!seen.insert(node).second) return;
  if (ARV_IS_GC_REGISTER(node)) return found.push_back(node);
  for (const char* tag : {"pValue", "pVariable", "pValueIndexed", "pValueDefault"}) {
    for (ArvGcNode* next : drivers::linked_nodes(node, tag)) collect_registers(next, seen, found);
  }
}

}  // namespace

NodeMap& NodeMap::of(ArvDevice* device) { return *reinterpret_cast<MemoryDevice*>(device)->map; }

GType NodeMap::device_type() {
  const auto fill_class = [](gpointer type, gpointer) {
    ArvDeviceClass& methods = *static_cast<ArvDeviceClass*>(type);
    methods.get_genicam = [](ArvDevice* device) { return of(device).genicam_.get(); };
    methods.read_memory = [](ArvDevice* device, guint64 address, guint32 size, void* bytes,
                             GError**) -> gboolean {
      std::ranges::copy(of(device).read(address, size), static_cast<std::uint8_t*>(bytes));
      return TRUE;
    };
    // The bytes are const in Aravis 0.8.34, but not in 0.8.26.
    methods.write_memory = [](ArvDevice* device, guint64 address, guint32 size, auto* bytes,
                              GError**) -> gboolean {
      of(device).write(address, {static_cast<const std::uint8_t*>(bytes), size});
      return TRUE;
    };
  };
  static const GType type =
      g_type_register_static_simple(ARV_TYPE_DEVICE, "MetarigMemoryDevice", sizeof(ArvDeviceClass),
                                    fill_class, sizeof(MemoryDevice), nullptr, GTypeFlags());
  return type;
}

NodeMap::NodeMap(const std::string& xml)
    : device_(ARV_DEVICE(g_object_new(device_type(), nullptr))),
      genicam_(arv_gc_new(device_.get(), xml.data(), xml.size())),
      features_(device_.get()) {
  if (!genicam_)
    throw io::InputError("it is not the XML of a GenICam description, or not all of it");
  reinterpret_cast<MemoryDevice*>(device_.get())->map = this;
  std::set<ArvGcNode*> path;
  std::set<ArvGcNode*> sound;
  for (const std::string& name : features_.names()) require_no_loop(node(name), path, sound);
}

Bytes NodeMap::read(std::uint64_t address, std::size_t size) const {
  Bytes bytes(size);
  for (std::size_t i = 0; i < size; ++i) {
    if (const auto found = memory_.find(short_address(address + i)); found != memory_.end())
      bytes[i] = found->second;
  }
  return bytes;
}

void NodeMap::write(std::uint64_t address, ByteView bytes) {
  if (rehearsal_ != nullptr) {
    *rehearsal_ = {short_address(address), {bytes.begin(), bytes.end()}};
    return;
  }
  for (const std::uint8_t byte : bytes) memory_[short_address(address++)] = byte;
}

ArvGcNode* NodeMap::node(const std::string& name) const {
  return features_.describes(name) ? arv_gc_get_node(genicam_.get(), name.c_str()) : nullptr;
}

bool NodeMap::implements(const std::string& name) const {
  ArvGcNode* found = node(name);
  return found != nullptr &&
         arv_gc_feature_node_is_implemented(ARV_GC_FEATURE_NODE(found), nullptr) != 0;
}

bool NodeMap::assign(const std::string& name, const std::string& value) {
  ArvGcNode* found = node(name);
  return found != nullptr && succeeds([&](GError** error) {
           arv_gc_feature_node_set_value_from_string(ARV_GC_FEATURE_NODE(found), value.c_str(),
                                                     error);
         });
}

bool NodeMap::assign(const std::string& name, double value) {
  return set_node_value(node(name), value);
}

std::optional<std::uint64_t> NodeMap::address_of(const std::string& name) const {
  ArvGcNode* holder = node(name);
  while (holder != nullptr && !ARV_IS_GC_REGISTER(holder)) holder = value_node(holder);
  if (holder == nullptr) return std::nullopt;
  return short_address(arv_gc_register_get_address(ARV_GC_REGISTER(holder), nullptr));
}

std::optional<RegisterWrite> NodeMap::rehearse(const std::string& command) {
  std::optional<RegisterWrite> written;
  if (!ARV_IS_GC_COMMAND(node(command))) return written;
  rehearsal_ = &written;
  arv_gc_command_execute(ARV_GC_COMMAND(node(command)), nullptr);
  rehearsal_ = nullptr;
  return written;
}

ArvGcNode* value_node(ArvGcNode* node) {
  const std::vector<ArvGcNode*> linked = drivers::linked_nodes(node, "pValue");
  return linked.empty() ? nullptr : linked.front();
}

std::vector<ArvGcNode*> registers_behind(ArvGcNode* node) {
  std::set<ArvGcNode*> seen;
  std::vector<ArvGcNode*> found;
  collect_registers(node, seen, found);
  return found;
}

double node_value(ArvGcNode* node) {
  double value = NAN;
  const bool computed = succeeds([&](GError** error) {
    if (ARV_IS_GC_FLOAT(node)) {
      value = arv_gc_float_get_value(ARV_GC_FLOAT(node), error);
    } else if (ARV_IS_GC_INTEGER(node)) {
      value = static_cast<double>(arv_gc_integer_get_value(ARV_GC_INTEGER(node), error));
    } else if (ARV_IS_GC_BOOLEAN(node)) {
      value = arv_gc_boolean_get_value(ARV_GC_BOOLEAN(node), error);
    }
  });
  return computed ? value : NAN;
}

bool set_node_value(ArvGcNode* node, double value) {
  if (ARV_IS_GC_BOOLEAN(node)) {
    return succeeds(
        [&](GError** error) { arv_gc_boolean_set_value(ARV_GC_BOOLEAN(node), value != 0, error); });
  }
  if (ARV_IS_GC_FLOAT(node)) {
    return succeeds(
        [&](GError** error) { arv_gc_float_set_value(ARV_GC_FLOAT(node), value, error); });
  }
  return ARV_IS_GC_INTEGER(node) && succeeds([&](GError** error) {
           arv_gc_integer_set_value(ARV_GC_INTEGER(node), std::llround(value), error);
         });
}

}  // namespace metarig::emulation
