package io.pcc.transport;

import static java.nio.charset.StandardCharsets.US_ASCII;

import io.grpc.Attributes;
import io.grpc.Grpc;
import java.io.IOException;
import java.io.UncheckedIOException;
import java.net.InetAddress;
import java.net.InetSocketAddress;
import java.nio.ByteBuffer;
import java.nio.ByteOrder;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.HexFormat;
import java.util.List;
import java.util.Optional;
import java.util.stream.Stream;

/**
 * Finds the user of a loopback connection in the kernel's socket table. A node may read and write
 * dirty files as any user, so trusting loopback alone would expose them to every local user.
 */
final class LocalSockets {
  private static final String ESTABLISHED = "01";

  private LocalSockets() {}

  static boolean isSameUserOrRoot(Attributes connection) {
    if (!(connection.get(Grpc.TRANSPORT_ATTR_REMOTE_ADDR) instanceof InetSocketAddress client
        && connection.get(Grpc.TRANSPORT_ATTR_LOCAL_ADDR) instanceof InetSocketAddress server)) {
      return false;
    }
    try {
      List<String> allowed =
          List.of("0", Files.getAttribute(Path.of("/proc/self"), "unix:uid").toString());
      // The table is not a snapshot: a read can miss a row while other sockets open and close.
      for (String table : List.of("tcp6", "tcp", "tcp6", "tcp")) {
        Optional<String> uid = owner(Path.of("/proc/self/net", table), client, server);
        if (uid.isPresent()) {
          return allowed.contains(uid.get());
        }
      }
      return false;
    } catch (IOException | UncheckedIOException e) {
      return false;
    }
  }

  /** Only an established socket counts, since a closed socket is listed as root's. */
  private static Optional<String> owner(Path table, InetSocketAddress from, InetSocketAddress to)
      throws IOException {
    if (!Files.exists(table)) {
      return Optional.empty();
    }
    String port = ":%04X ".formatted(from.getPort());
    try (Stream<String> rows = Files.lines(table, US_ASCII)) {
      return rows.filter(row -> row.contains(port))
          .map(row -> row.strip().split("\\s+", -1))
          .filter(
              row ->
                  row[3].equals(ESTABLISHED)
                      && from.equals(parse(row[1]))
                      && to.equals(parse(row[2])))
          .map(row -> row[7])
          .findFirst();
    }
  }

  /** The address is written as 32-bit words in native byte order. */
  private static InetSocketAddress parse(String text) {
    int colon = text.indexOf(':');
    ByteBuffer address = ByteBuffer.allocate(colon / 2).order(ByteOrder.nativeOrder());
    for (int at = 0; at < colon; at += 8) {
      address.putInt(HexFormat.fromHexDigits(text, at, at + 8));
    }
    try {
      return new InetSocketAddress(
          InetAddress.getByAddress(address.array()),
          HexFormat.fromHexDigits(text, colon + 1, text.length()));
    } catch (IOException e) {
      throw new UncheckedIOException(e);
    }
  }
}
