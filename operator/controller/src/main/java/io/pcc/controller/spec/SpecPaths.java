package io.pcc.controller.spec;

import static io.pcc.crds.InvalidInputException.quote;

import io.pcc.crds.InvalidInputException;
import java.util.List;
import java.util.Optional;
import java.util.stream.Stream;

/**
 * Handles the paths in specs as text: the operator sees none of the file systems that they name.
 */
public final class SpecPaths {
  private static final int MAX_PATH_CHARS = 3000;

  private SpecPaths() {}

  /** Returns the path with no doubled or trailing slash. */
  static String onHost(String path, List<String> hostRoots) {
    String clean = absolute(path);
    if (hostRoots.stream().noneMatch(root -> under(clean, absolute(root)).isPresent())) {
      throw new InvalidInputException(
          quote(path)
              + " is outside the chart's hostRoots "
              + hostRoots
              + "; add its folder to them with helm upgrade");
    }
    return clean;
  }

  /**
   * The path relative to the directory, if it is under it. An empty string for the directory
   * itself.
   */
  public static Optional<String> under(String path, String directory) {
    List<String> inner = names(path);
    List<String> outer = names(directory);
    return inner.size() >= outer.size()
            && inner.subList(0, outer.size()).equals(outer)
            && !inner.contains("..")
        ? Optional.of(String.join("/", inner.subList(outer.size(), inner.size())))
        : Optional.empty();
  }

  /** Whether either is under the other. */
  public static boolean overlap(String one, String other) {
    return under(one, other).isPresent() || under(other, one).isPresent();
  }

  static String absolute(String path) {
    if (!path.startsWith("/")
        || path.length() > MAX_PATH_CHARS
        || names(path).contains("..")
        || path.chars().anyMatch(Character::isISOControl)) {
      throw new InvalidInputException(
          quote(path)
              + " must be an absolute path of at most "
              + MAX_PATH_CHARS
              + " characters, with no '..' and no control character");
    }
    return "/" + String.join("/", names(path));
  }

  private static List<String> names(String path) {
    return Stream.of(path.split("/", -1))
        .filter(name -> !name.isEmpty() && !name.equals("."))
        .toList();
  }
}
