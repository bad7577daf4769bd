"""Stands in for a WAN card: a TUN device of type raw HDLC, whose line is a UDP socket. SIGUSR1 toggles its carrier."""
import fcntl, os, select, signal, socket, struct, sys

TUNSETIFF, TUNSETLINK, TUNSETCARRIER, IFF_TUN, ARPHRD_RAWHDLC = 0x400454CA, 0x400454CD, 0x400454E2, 1, 518
name, listen, remote = sys.argv[1], int(sys.argv[2]), int(sys.argv[3])

card = os.open("/dev/net/tun", os.O_RDWR)
fcntl.ioctl(card, TUNSETIFF, struct.pack("16sH22x", name.encode(), IFF_TUN))
fcntl.ioctl(card, TUNSETLINK, ARPHRD_RAWHDLC)
os.system(f"ip link set {name} mtu 9000 up")
line = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
line.bind(("127.0.0.1", listen))

carrier = True


def toggle(*_):
    global carrier
    carrier = not carrier
    fcntl.ioctl(card, TUNSETCARRIER, struct.pack("i", carrier))


signal.signal(signal.SIGUSR1, toggle)
while True:
    ready = select.select([card, line], [], [])[0]
    if card in ready:
        line.sendto(os.read(card, 65536)[4:], ("127.0.0.1", remote))
    if line in ready:
        os.write(card, b"\0\0\0\x19" + line.recv(65536))
