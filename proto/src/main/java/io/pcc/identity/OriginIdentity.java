package io.pcc.identity;

import static java.util.stream.Collectors.joining;

import java.util.Collections;
import java.util.Map;
import java.util.TreeMap;
import java.util.regex.Pattern;

/**
 * An origin's identity, as seen by one mount.
 *
 * @param line the origin's address: a URL, or a file system's type, source and directory followed
 *     by the id scheme and that directory's id. The first release knows only this
 * @param facts named properties that are the same at every address. A kernel or a release may know
 *     only some
 */
public record OriginIdentity(String line, Map<String, String> facts) {
  /** The directory's birth time. */
  public static final String BIRTH = "birth";

  /** The UUID of a file system on a disk. */
  public static final String UUID = "uuid";

  /** The directory's NFS handle, if no other server would give the same one. */
  public static final String NFS_HANDLE = "nfs-handle";

  /** A random value that an agent has stored on the directory. */
  public static final String MARK = "mark";

  /**
   * The name of a network file system. It can tell two origins apart, but not prove them the same.
   */
  public static final String VOLUME = "volume";

  /** The directory that a FUSE client has mounted as its root. It is not proof either. */
  public static final String SUBDIRECTORY = "subdirectory";

  private static final Pattern FILE_IDS = Pattern.compile(" (HANDLE|INODE|PATH) [0-9a-f]{32}$");

  /** How two identities compare. */
  public enum Match {
    /** The same address, and proof. */
    SAME,
    /**
     * The same address without proof, or proof at another address, which a clone would also have.
     */
    LIKELY,
    /** Another address, and no proof either way. */
    UNPROVEN,
    OTHER
  }

  public OriginIdentity {
    facts = Collections.unmodifiableMap(new TreeMap<>(facts));
  }

  public OriginIdentity(String line) {
    this(line, Map.of());
  }

  public Match match(OriginIdentity other) {
    if (!hasFileIdsOf(other)
        || facts.entrySet().stream()
            .anyMatch(
                fact ->
                    other.facts.containsKey(fact.getKey())
                        && !fact.getValue().equals(other.facts.get(fact.getKey())))) {
      return Match.OTHER;
    }
    boolean proven = bothHave(other, BIRTH) || bothHave(other, UUID) || bothHave(other, NFS_HANDLE);
    // A copied tree can carry the mark, so the mark counts only together with something that
    // copying would change.
    boolean marked = bothHave(other, MARK);
    if (!line.equals(other.line)) {
      return proven || (marked && !fileIds().startsWith(" PATH ")) ? Match.LIKELY : Match.UNPROVEN;
    }
    // FUSE clients report inode 1 for whichever directory they mount.
    boolean subdirectoryUnknown = isMountRoot("INODE") && !bothHave(other, SUBDIRECTORY);
    boolean hasOwnHandle = fileIds().startsWith(" HANDLE ") && !isMountRoot("HANDLE");
    return proven || (marked && !subdirectoryUnknown) || hasOwnHandle ? Match.SAME : Match.LIKELY;
  }

  /** Whether both give the root the same id, under the same scheme. Leases are keyed by id. */
  public boolean hasFileIdsOf(OriginIdentity other) {
    return fileIds().equals(other.fileIds());
  }

  /** For display: the line, and the facts that {@code other} contradicts. */
  public String describeAgainst(OriginIdentity other) {
    return line
        + facts.entrySet().stream()
            .filter(
                fact ->
                    !fact.getValue()
                        .equals(other.facts.getOrDefault(fact.getKey(), fact.getValue())))
            .map(fact -> ", " + fact.getKey() + " " + fact.getValue())
            .collect(joining());
  }

  private boolean bothHave(OriginIdentity other, String fact) {
    return facts.containsKey(fact) && other.facts.containsKey(fact);
  }

  private boolean isMountRoot(String scheme) {
    return fileIds().startsWith(" " + scheme + " ") && line.endsWith(" /" + fileIds());
  }

  /** The id scheme and root id at the end of the line; empty for a URL. */
  private String fileIds() {
    var found = FILE_IDS.matcher(line);
    return found.find() ? found.group() : "";
  }
}
