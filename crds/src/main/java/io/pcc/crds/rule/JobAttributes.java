package io.pcc.crds.rule;

import static io.pcc.crds.InvalidInputException.quote;

import io.pcc.crds.InvalidInputException;
import java.util.List;
import java.util.Map;
import java.util.TreeMap;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/**
 * The attributes of a CSI volume that say what to do when its pod starts and ends.
 *
 * @param attach patterns, relative to the backend's root
 * @param uid the user that fetches the files, with the group {@code gid}
 */
public record JobAttributes(List<String> attach, long uid, long gid, boolean detachOnExit) {
  public static final String ATTACH = "attach";
  public static final String ATTACH_AS = "attachAs";
  public static final String ON_EXIT = "onExit";
  public static final List<String> KEYS = List.of(ATTACH, ATTACH_AS, ON_EXIT);

  private static final Pattern IDS = Pattern.compile("(\\d{1,10}):(\\d{1,10})");

  /** Throws {@link InvalidInputException}, naming the invalid attribute. */
  public static JobAttributes read(Map<String, String> attributes) {
    String list = attributes.get(ATTACH);
    List<String> attach = list == null ? List.of() : PathPatterns.split(list);
    if (list != null) {
      var _ = PathPatterns.parse(attach);
    }
    String user = attributes.getOrDefault(ATTACH_AS, "0:0");
    Matcher ids = IDS.matcher(user);
    if (!ids.matches()
        || Math.max(Long.parseLong(ids.group(1)), Long.parseLong(ids.group(2)))
            > Integer.MAX_VALUE) {
      throw new InvalidInputException(ATTACH_AS + ": expected UID:GID, found " + quote(user));
    }
    return new JobAttributes(
        attach,
        Long.parseLong(ids.group(1)),
        Long.parseLong(ids.group(2)),
        detaches(ON_EXIT, attributes.getOrDefault(ON_EXIT, "keep")));
  }

  /** {@code key} is the annotation or the attribute that has the value. */
  public static boolean detaches(String key, String value) {
    if (!value.equals("keep") && !value.equals("detach")) {
      throw new InvalidInputException(key + ": expected keep or detach, found " + quote(value));
    }
    return value.equals("detach");
  }

  /** Returns the attributes that differ from their defaults. */
  public Map<String, String> write() {
    Map<String, String> attributes = new TreeMap<>();
    if (!attach.isEmpty()) {
      attributes.put(ATTACH, String.join(",", attach));
      if (uid != 0 || gid != 0) {
        attributes.put(ATTACH_AS, uid + ":" + gid);
      }
    }
    if (detachOnExit) {
      attributes.put(ON_EXIT, "detach");
    }
    return attributes;
  }
}
