"""Gives packets to the parent process's BPF program or to its interfaces, one at a time, and reports what came of each.

Standard input and output are JSON: `Job` and a list of `Outcome`, which on-addon.ts describes.
"""
import array, ctypes, fcntl, glob, json, mmap, os, platform, select, socket, struct, sys

SYS_BPF = {"x86_64": 321, "aarch64": 280}[platform.machine()]
PROG_TEST_RUN, PROG_GET_FD_BY_ID, MAP_GET_FD_BY_ID = 10, 13, 14
SOL_PACKET, PACKET_AUXDATA, PACKET_VNET_HDR, PACKET_IGNORE_OUTGOING = 263, 8, 15, 23
SIOCETHTOOL, ETHTOOL_STXCSUM = 0x8946, 0x17
# The 64-bit words of a FastSlot.
FRAMES, HELD_UNTIL, SLOT_WORDS = 0, 3, 8
libc = ctypes.CDLL(None, use_errno=True)


def bpf(command, attributes):
    attributes = ctypes.create_string_buffer(attributes, 128)
    result = libc.syscall(SYS_BPF, command, attributes, 128)
    if result < 0:
        raise OSError(ctypes.get_errno(), f"bpf command {command}")
    return result, attributes.raw


def open_from_parent(command, id_field, field, value):
    """Opens the parent's program or map whose description has this value in this field."""
    for path in glob.glob(f"/proc/{os.getppid()}/fdinfo/*"):
        try:
            with open(path) as lines:
                about = dict(line.split()[:2] for line in lines if len(line.split()) > 1)
        except FileNotFoundError:
            continue
        if about.get(field) == value:
            return bpf(command, struct.pack("I", int(about[id_field])))[0]
    raise LookupError(f"the parent has no descriptor with {field} {value}")


def test_run(program, interface, packet):
    given, taken = ctypes.create_string_buffer(packet), ctypes.create_string_buffer(len(packet) + 256)
    # A struct __sk_buff, as far as its ifindex.
    context = ctypes.create_string_buffer(struct.pack("40xI", socket.if_nametoindex(interface)), 44)
    at = ctypes.addressof
    request = struct.pack("4I2Q4IQ", program, 0, len(packet), len(taken), at(given), at(taken), 1, 0, 44, 0, at(context))
    verdict, length = struct.unpack_from("4xi4xI", bpf(PROG_TEST_RUN, request)[1])
    return verdict, taken.raw[:length]


def open_far_end(interface):
    link = socket.socket(socket.AF_PACKET, socket.SOCK_RAW, 0)
    for option in PACKET_AUXDATA, PACKET_VNET_HDR, PACKET_IGNORE_OUTGOING:
        link.setsockopt(SOL_PACKET, option, 1)
    link.bind((f"{interface}-far", 3))
    # Without transmit offload the kernel finishes every checksum that it takes to be unfinished, rightly or not.
    setting = array.array("I", [ETHTOOL_STXCSUM, 0])
    fcntl.ioctl(link, SIOCETHTOOL, struct.pack("16sP16x", interface.encode(), setting.buffer_info()[0]))
    return link


def receive(link):
    """Returns the next frame with its VLAN tag, or None after ten seconds. The host's own ICMPv6 is passed over."""
    while select.select([link], [], [], 10)[0]:
        data, control, _, _ = link.recvmsg(20000, 64)
        frame = data[10:]
        status, tag, kind = struct.unpack("I12xHH", control[0][2])
        if status & 16:
            return frame[:12] + struct.pack("!HH", kind, tag) + frame[12:]
        if frame[:2] != b"\x33\x33" or frame[12:14] != b"\x86\xdd":
            return frame


def on_wire(trial, packet):
    start = trial.get("unfinishedAt")
    links[trial["from"]].send(struct.pack("BB4xHH", bool(start), 0, start or 0, 6 if start else 0) + packet)
    return {} if trial.get("dropped") else {"output": (receive(links[trial["to"]]) or b"").hex()}


def in_test_run(trial, packet):
    withheld = trial["from"].startswith("lan") and test_run(withhold, trial["from"], packet)[0] == 0
    verdict, output = test_run(forward, trial["from"], packet)
    return {"output": output.hex(), "verdict": verdict, "withheld": withheld}


def with_program(trial, packet):
    slots[HELD_UNTIL::SLOT_WORDS] = no_holds
    before = sum(slots[FRAMES::SLOT_WORDS])
    outcome = (on_wire if trial.get("onWire") else in_test_run)(trial, packet)
    return {**outcome, "forwarded": sum(slots[FRAMES::SLOT_WORDS]) > before, "held": any(slots[HELD_UNTIL::SLOT_WORDS])}


job = json.load(sys.stdin)
links = {interface: open_far_end(interface) for interface in job["interfaces"]}
if job["slots"]:
    # `withhold` leaves its decision for `forward` in the memory of one CPU.
    os.sched_setaffinity(0, [max(os.sched_getaffinity(0))])
    withhold = open_from_parent(PROG_GET_FD_BY_ID, "prog_id:", "prog_type:", "1")
    forward = open_from_parent(PROG_GET_FD_BY_ID, "prog_id:", "prog_type:", "3")
    shared = mmap.mmap(open_from_parent(MAP_GET_FD_BY_ID, "map_id:", "map_type:", "2"), job["slots"] * SLOT_WORDS * 8)
    slots, no_holds = memoryview(shared).cast("Q"), array.array("Q", [0] * job["slots"])

outcomes = []
for trial in job["trials"]:
    outcomes.append((with_program if job["slots"] else on_wire)(trial, bytes.fromhex(trial["packet"])))
    # One missing packet fails the test, so there is no use in waiting for more.
    if outcomes[-1].get("output") == "":
        break
json.dump(outcomes, sys.stdout)
