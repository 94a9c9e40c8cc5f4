package io.pcc.transport;

import java.net.InetAddress;
import java.net.InetSocketAddress;
import java.net.UnknownHostException;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/** A host and a port. An IPv6 host is written in brackets. */
public record Address(String host, int port) {
  private static final Pattern PATTERN =
      Pattern.compile("(?:\\[([0-9A-Fa-f:.]{2,45})]|([A-Za-z0-9._-]{1,253})):(\\d{1,5})");

  /** Throws {@link MalformedException} for anything but {@code HOST:PORT}. */
  public static Address parse(String text) {
    Matcher parts = PATTERN.matcher(text);
    FieldCodec.check(
        parts.matches() && Integer.parseInt(parts.group(3)) <= 65_535,
        "an address must be HOST:PORT, such as 10.0.0.5:7420 or [::1]:7420");
    return new Address(
        parts.group(1) != null ? parts.group(1) : parts.group(2), Integer.parseInt(parts.group(3)));
  }

  /** The wildcard address, for listening on every IPv4 and IPv6 address of this machine. */
  public static Address wildcard(int port) {
    return new Address("0.0.0.0", port);
  }

  /** Drops any IPv6 zone, which means nothing to another machine. */
  public static Address of(InetAddress host, int port) {
    return new Address(host.getHostAddress().replaceFirst("%.*", ""), port);
  }

  public InetSocketAddress resolve() throws UnknownHostException {
    try {
      return new InetSocketAddress(InetAddress.getByName(host), port);
    } catch (UnknownHostException e) {
      throw new UnknownHostException("the host " + host + " is not known");
    }
  }

  @Override
  public String toString() {
    return (host.contains(":") ? "[" + host + "]" : host) + ":" + port;
  }
}
