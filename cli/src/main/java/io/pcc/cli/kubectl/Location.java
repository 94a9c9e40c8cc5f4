package io.pcc.cli.kubectl;

import static io.pcc.crds.InvalidInputException.quote;

import io.pcc.crds.InvalidInputException;
import io.pcc.fuse.sys.BytePath;
import java.util.List;
import java.util.regex.Pattern;

/**
 * {@code BACKEND:PATH}, or {@code BACKEND} for its root. The path has no leading or trailing slash.
 */
record Location(String backend, BytePath path) {
  static final Location EVERYWHERE = new Location("", BytePath.EMPTY);

  private static final Pattern BACKEND = Pattern.compile("[a-z0-9][-.a-z0-9]{0,62}");

  static Location parse(String text) {
    int colon = text.indexOf(':');
    String backend = colon < 0 ? text : text.substring(0, colon);
    if (!BACKEND.matcher(backend).matches()) {
      throw new InvalidInputException(
          "expected BACKEND:PATH, such as datasets:train/a.tar, found " + quote(text));
    }
    List<BytePath> names = BytePath.of(colon < 0 ? "" : text.substring(colon + 1)).names();
    if (names.contains(BytePath.DOT_DOT)) {
      throw new InvalidInputException(
          quote(text) + " has a '..'; give the path from the top of the backend");
    }
    return new Location(
        backend,
        names.stream()
            .filter(name -> !name.isDotOrDotDot())
            .reduce(BytePath.EMPTY, BytePath::resolve));
  }

  /** For commands that apply to a whole backend. */
  String requireBackendOnly() {
    if (!path.isEmpty()) {
      throw new InvalidInputException("give a backend with no path, found " + this);
    }
    return backend;
  }

  @Override
  public String toString() {
    return backend + ":" + path;
  }
}
