"""Frames of one interface as lines of hex: standard input is sent, and what arrives is printed, with its VLAN tag."""
import socket, struct, sys, threading

link = socket.socket(socket.AF_PACKET, socket.SOCK_RAW, 0)
link.setsockopt(263, 8, 1)  # PACKET_AUXDATA
link.bind((sys.argv[1], 3))


def listen():
    while True:
        try:
            frame, control, _, address = link.recvmsg(70000, 64)
        except OSError:
            continue
        status, tag, kind = struct.unpack("I12xHH", control[0][2])
        if status & 16:
            frame = frame[:12] + struct.pack("!HH", kind, tag) + frame[12:]
        if address[2] != socket.PACKET_OUTGOING:
            print(frame.hex(), flush=True)


threading.Thread(target=listen, daemon=True).start()
print("ready", file=sys.stderr, flush=True)
for line in sys.stdin:
    link.send(bytes.fromhex(line))
