package io.pcc.objects.http;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.pcc.fuse.sys.BytePath;
import java.io.ByteArrayOutputStream;
import java.net.URI;
import java.net.URISyntaxException;
import java.util.Arrays;
import java.util.HexFormat;
import java.util.List;
import org.jspecify.annotations.Nullable;

/** Converts keys to URLs, and links to names. A name is bytes, which need not be UTF-8. */
final class UrlMapper {
  /** A link's target that is a direct child of a directory. */
  record Child(String name, boolean isDirectory) {}

  private static final HexFormat HEX = HexFormat.of().withUpperCase();
  private static final String UNESCAPED_IN_KEYS = "-._~/";
  private static final String UNESCAPED_IN_LINKS = UNESCAPED_IN_KEYS + ":?@!$&'()*+,;=%";

  private UrlMapper() {}

  static URI of(URI base, String key) {
    return URI.create(base + escape(BytePath.of(key).bytes(), UNESCAPED_IN_KEYS));
  }

  /** As lenient as a browser. Null unless the result is an HTTP or HTTPS URL. */
  static @Nullable URI resolve(URI page, String link) {
    String text = link.strip().replaceFirst("(?s)#.*", "").replaceAll("%(?!\\p{XDigit}{2})", "%25");
    // Brackets are valid only around an IPv6 address.
    int path = text.matches("(?s)(\\w+:)?//\\[.*") ? text.indexOf(']') + 1 : 0;
    try {
      URI relative =
          new URI(
              text.substring(0, path)
                  + escape(text.substring(path).getBytes(UTF_8), UNESCAPED_IN_LINKS));
      URI url =
          text.startsWith("?")
              ? page.resolve(page.getRawPath() + relative)
              : page.resolve(relative);
      return url.getHost() != null && (isSecure(url) || "http".equalsIgnoreCase(url.getScheme()))
          ? url
          : null;
    } catch (URISyntaxException | IllegalArgumentException e) {
      return null;
    }
  }

  /** Null unless the link is to a direct child. The hosts are not compared. */
  static @Nullable Child childOf(URI directory, URI link) {
    List<String> parentNames = namesOf(directory);
    List<String> names = namesOf(link);
    return link.getRawQuery() == null
            && names.size() == parentNames.size() + 1
            && names.subList(0, parentNames.size()).equals(parentNames)
        ? new Child(names.getLast(), link.getRawPath().endsWith("/"))
        : null;
  }

  /**
   * A server behind a proxy may not know its own host and path, so only the last segment is
   * compared.
   */
  static boolean addsSlash(URI from, URI to) {
    List<String> before = namesOf(from);
    List<String> after = namesOf(to);
    return !from.getRawPath().endsWith("/")
        && to.getRawPath().endsWith("/")
        && !before.isEmpty()
        && !after.isEmpty()
        && before.getLast().equals(after.getLast());
  }

  static boolean isOnSameServer(URI one, URI other) {
    return isSecure(one) == isSecure(other)
        && one.getHost().equalsIgnoreCase(other.getHost())
        && portOf(one) == portOf(other);
  }

  static boolean isSecure(URI url) {
    return "https".equalsIgnoreCase(url.getScheme());
  }

  private static int portOf(URI url) {
    return url.getPort() >= 0 ? url.getPort() : isSecure(url) ? 443 : 80;
  }

  private static List<String> namesOf(URI url) {
    return Arrays.stream(url.getRawPath().split("/"))
        .filter(name -> !name.isEmpty())
        .map(UrlMapper::unescape)
        .toList();
  }

  private static String escape(byte[] bytes, String unescaped) {
    StringBuilder out = new StringBuilder();
    for (byte b : bytes) {
      if (b > 0 && (Character.isLetterOrDigit(b) || unescaped.indexOf(b) >= 0)) {
        out.append((char) b);
      } else {
        out.append('%').append(HEX.toHexDigits(b));
      }
    }
    return out.toString();
  }

  private static String unescape(String raw) {
    ByteArrayOutputStream bytes = new ByteArrayOutputStream();
    int at = 0;
    while (at < raw.length()) {
      boolean escaped = raw.charAt(at) == '%';
      bytes.write(escaped ? HexFormat.fromHexDigits(raw, at + 1, at + 3) : raw.charAt(at));
      at += escaped ? 3 : 1;
    }
    return BytePath.of(bytes.toByteArray()).text();
  }
}
