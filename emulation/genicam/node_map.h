#pragma once

#include <arv.h>

#include <optional>
#include <string>
#include <unordered_map>
#include <vector>

#include "drivers/genicam/features.h"
#include "drivers/genicam/glib.h"
#include "emulation/wire.h"

namespace metarig::emulation {

// GigE Vision carries 32 bits of an address. Only those count here, so that the file of a USB
// camera can be served as well.
inline std::uint64_t short_address(std::uint64_t address) { return address & 0xFFFFFFFF; }

struct RegisterWrite {
  std::uint64_t address = 0;
  Bytes bytes;
};

// A camera's memory, seen from the inside through its description file. It is zero until written,
// and takes any write.
class NodeMap {
 public:
  using Memory = std::unordered_map<std::uint64_t, std::uint8_t>;

  // Throws InputError if `xml` is no GenICam description.
  explicit NodeMap(const std::string& xml);
  NodeMap(const NodeMap&) = delete;
  NodeMap& operator=(const NodeMap&) = delete;

  Memory& memory() { return memory_; }
  Bytes read(std::uint64_t address, std::size_t size) const;
  void write(std::uint64_t address, ByteView bytes);

  const drivers::Features& features() const { return features_; }
  // Null for what is no feature.
  ArvGcNode* node(const std::string& name) const;
  bool implements(const std::string& name) const;
  // Whatever its locks and range. False if that fails.
  bool assign(const std::string& name, const std::string& value);
  bool assign(const std::string& name, double value);

  // Of the register that holds a feature's value; nothing if the host holds or computes it.
  std::optional<std::uint64_t> address_of(const std::string& name) const;
  // What a host would write to execute it.
  std::optional<RegisterWrite> rehearse(const std::string& command);

 private:
  static GType device_type();
  static NodeMap& of(ArvDevice* device);

  Memory memory_;
  std::optional<RegisterWrite>* rehearsal_ = nullptr;
  drivers::Owned<ArvDevice> device_;
  drivers::Owned<ArvGc> genicam_;
  drivers::Features features_;
};

// The node that holds the value of `node`, or null.
ArvGcNode* value_node(ArvGcNode* node);

// The registers from which a node's value is computed.
std::vector<ArvGcNode*> registers_behind(ArvGcNode* node);

// Of an integer or a float; NaN if it cannot be computed.
double node_value(ArvGcNode* node);
bool set_node_value(ArvGcNode* node, double value);

}  // namespace metarig::emulation
