package io.pcc.crds.rule;

import static io.pcc.crds.InvalidInputException.quote;

import io.pcc.crds.InvalidInputException;
import java.util.ArrayList;
import java.util.List;
import java.util.Optional;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/**
 * Globs that select a job's files. A glob without wildcards selects a file, or a whole directory
 * tree.
 */
public final class PathPatterns {
  public static final int MAX_PATTERNS = 100;
  private static final int MAX_CHARS = 4096;
  private static final String WILDCARDS = "*?[";

  private PathPatterns() {}

  /** One glob. A search for its files starts at {@link #root}. */
  public static final class PathPattern {
    private final String root;
    private final @Nullable Glob glob;
    private final int depth;

    private PathPattern(String root, @Nullable Glob glob, int depth) {
      this.root = root;
      this.glob = glob;
      this.depth = depth;
    }

    /** The path components before the first one with a wildcard. */
    public String root() {
      return root;
    }

    /** The path must be at or under the root. */
    public boolean matches(String path) {
      return glob == null || glob.matches(path);
    }

    /** Whether a directory at this depth can contain a match. */
    public boolean canMatchBelow(int directoryDepth) {
      return directoryDepth < depth;
    }
  }

  /** Throws {@link InvalidInputException}, naming the first invalid pattern. */
  public static List<PathPattern> parse(List<String> texts) {
    if (texts.isEmpty() || texts.size() > MAX_PATTERNS) {
      throw new InvalidInputException(
          "expected 1 to " + MAX_PATTERNS + " patterns, such as train/**");
    }
    return texts.stream()
        .map(
            text -> {
              try {
                return parse(text);
              } catch (InvalidInputException e) {
                throw new InvalidInputException(
                    "the pattern " + quote(text) + ": " + e.getMessage());
              }
            })
        .toList();
  }

  /** Splits a list at commas and spaces that aren't escaped with a backslash. */
  public static List<String> split(String list) {
    List<String> texts = new ArrayList<>();
    int start = 0;
    for (int pos = 0; pos <= list.length(); pos++) {
      if (pos == list.length()
          || list.charAt(pos) == ','
          || Character.isWhitespace(list.charAt(pos))) {
        if (pos > start) {
          texts.add(list.substring(start, pos));
        }
        start = pos + 1;
      } else if (list.charAt(pos) == '\\' && pos + 1 < list.length()) {
        pos++;
      }
    }
    return texts;
  }

  /**
   * Escapes a path as a glob for a list or a rule. Characters that neither allows become {@code ?}.
   */
  public static String escape(String path) {
    StringBuilder glob = new StringBuilder();
    path.codePoints()
        .forEach(
            c -> {
              if (Character.isISOControl(c) || Character.getType(c) == Character.SURROGATE) {
                glob.append('?');
              } else {
                glob.append(isInvisible(c) || " *?[\\{},&".indexOf(c) >= 0 ? "\\" : "")
                    .appendCodePoint(c);
              }
            });
    return glob.toString();
  }

  private static PathPattern parse(String text) {
    if (text.isEmpty()
        || text.length() > MAX_CHARS
        || text.chars().anyMatch(Character::isISOControl)) {
      throw new InvalidInputException("expected 1 to " + MAX_CHARS + " printable characters");
    }
    List<String> names =
        Stream.of(text.split("/", -1))
            .filter(name -> !name.isEmpty() && !name.equals("."))
            .toList();
    List<String> literal = new ArrayList<>();
    boolean hasWildcard = false;
    for (String name : names) {
      Optional<String> plain = unescape(name);
      if (plain.filter(found -> found.equals("..") || found.equals(".")).isPresent()) {
        throw new InvalidInputException("expected no '..'");
      }
      hasWildcard |= plain.isEmpty();
      if (!hasWildcard) {
        literal.add(plain.orElseThrow());
      }
    }
    String whole = String.join("/", names) + (text.endsWith("/") ? "/**" : "");
    return new PathPattern(
        String.join("/", literal),
        hasWildcard ? new Glob(whole) : null,
        hasWildcard && !whole.contains("**") ? names.size() : Integer.MAX_VALUE);
  }

  /** The name without its backslashes, or empty if it has a wildcard. */
  private static Optional<String> unescape(String name) {
    StringBuilder plain = new StringBuilder();
    boolean hasWildcard = false;
    for (int pos = 0; pos < name.length(); pos++) {
      char c = name.charAt(pos);
      if (c == '{' || c == '}') {
        throw new InvalidInputException(
            "braces make no list here; give a pattern for each, or put a backslash first");
      }
      if (isInvisible(c)) {
        throw new InvalidInputException(
            "if a name has " + quote(String.valueOf(c)) + ", put a backslash first");
      }
      if (c == '\\' && ++pos == name.length()) {
        throw new InvalidInputException("expected a character after '\\'");
      }
      hasWildcard |= WILDCARDS.indexOf(c) >= 0;
      plain.append(name.charAt(pos));
    }
    return hasWildcard ? Optional.empty() : Optional.of(plain.toString());
  }

  private static boolean isInvisible(int c) {
    return c != ' ' && (Character.isSpaceChar(c) || Character.getType(c) == Character.FORMAT);
  }
}
