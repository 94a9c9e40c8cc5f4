package io.pcc.crds.origin;

import static java.nio.charset.StandardCharsets.UTF_8;

import io.pcc.crds.InvalidInputException;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.stream.Stream;

/**
 * An origin's credentials, keyed by Secret key or file name. Values never appear in errors or in
 * {@link #toString}.
 */
public record Login(Map<String, String> entries) {
  public static final String ACCESS_KEY = "AWS_ACCESS_KEY_ID";
  public static final String SECRET_KEY = "AWS_SECRET_ACCESS_KEY";
  public static final String SESSION_TOKEN = "AWS_SESSION_TOKEN";
  public static final String TOKEN = "token";
  public static final String USER = "username";
  public static final String PASSWORD = "password";
  public static final int MAX_VALUE_BYTES = 16 << 10;
  public static final Login NONE = new Login(Map.of());

  public Login {
    entries = Map.copyOf(entries);
  }

  public static List<String> keysOf(Remote origin) {
    return origin.isBucket()
        ? List.of(ACCESS_KEY, SECRET_KEY, SESSION_TOKEN)
        : List.of(TOKEN, USER, PASSWORD);
  }

  /**
   * Reads the keys that apply to the origin, and strips the trailing newline that {@code echo} and
   * editors add. An empty value counts as absent.
   *
   * @throws InvalidInputException whose message continues "the Secret" or "the directory"
   */
  public static Login parse(Remote origin, Map<String, byte[]> given) {
    Map<String, String> entries = new HashMap<>();
    for (String key : keysOf(origin)) {
      String value = text(key, given.getOrDefault(key, new byte[0]));
      if (!value.isEmpty()) {
        entries.put(key, value);
      }
    }
    if (origin.isBucket()) {
      require(entries, ACCESS_KEY, SECRET_KEY);
    } else if (entries.isEmpty()) {
      throw new InvalidInputException("has neither a token, nor a username and a password");
    } else if (!entries.containsKey(TOKEN)) {
      require(entries, USER, PASSWORD);
    } else if (entries.size() > 1) {
      throw new InvalidInputException("has both a token and a username or password; keep one");
    }
    if (entries.getOrDefault(USER, "").contains(":")) {
      throw new InvalidInputException("has a colon in its username, which HTTP can't carry");
    }
    return new Login(entries);
  }

  @Override
  public String toString() {
    return "Login[hidden]";
  }

  private static String text(String key, byte[] bytes) {
    if (bytes.length > MAX_VALUE_BYTES) {
      throw new InvalidInputException("has more than 16 KiB in its " + key);
    }
    String value = new String(bytes, UTF_8).replaceFirst("^\uFEFF", "");
    // The username and password are encoded before they are sent, and may contain spaces.
    boolean isFreeText = key.equals(USER) || key.equals(PASSWORD);
    value = isFreeText ? value.replaceFirst("[\r\n]++\\z", "") : value.strip();
    if (!value.matches(isFreeText ? "[^\\p{Cc}\uFFFD]*" : "[!-~]*")) {
      throw new InvalidInputException(
          "must have one " + (isFreeText ? "line of UTF-8" : "word of ASCII") + " as its " + key);
    }
    return value;
  }

  private static void require(Map<String, String> entries, String... keys) {
    List<String> missing = Stream.of(keys).filter(key -> !entries.containsKey(key)).toList();
    if (!missing.isEmpty()) {
      throw new InvalidInputException("has no " + String.join(" and no ", missing));
    }
  }
}
