package io.pcc.mount;

import static io.pcc.fuse.sys.Posix.O_PATH;
import static java.nio.charset.StandardCharsets.UTF_8;
import static java.util.Objects.requireNonNullElse;
import static java.util.stream.Collectors.joining;

import io.pcc.cache.Settings;
import io.pcc.cache.store.CacheDirectory;
import io.pcc.crds.api.LogLevel;
import io.pcc.crds.rule.Rule;
import io.pcc.crds.rule.RuleSet;
import io.pcc.fuse.keeper.KeeperLink;
import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.fuse.sys.Mount;
import io.pcc.fuse.sys.Stat;
import io.pcc.fuse.wire.FuseChannel;
import java.util.Arrays;
import java.util.HexFormat;
import org.jspecify.annotations.Nullable;

/**
 * The mount-wide state that an agent stores with the keeper: the mount's device, its cache
 * directories and origin, and the settings that commands have changed.
 */
public record HandoverState(KeeperLink keeper) {
  private static final String MOUNT = "mount";
  private static final String CACHE = "cache";
  private static final String ORIGIN = "origin";
  private static final String LOG_LEVEL = "log-level";
  private static final String RULES = "rules";

  void save(Mount mount) throws ErrnoException {
    keeper.store(MOUNT, mount.device().getBytes(UTF_8));
  }

  /** Saves the cache directory at this index in the mount's list. */
  void save(int index, CacheDirectory cache) throws ErrnoException {
    // Not the directory's own fd, whose lock must be released when this process exits.
    try (Descriptor directory = cache.root().reopen(O_PATH)) {
      keeper.keep(cacheKey(index), directory);
    }
  }

  void saveOrigin(Stat root) throws ErrnoException {
    keeper.store(ORIGIN, deviceAndInode(root));
  }

  /**
   * Whether the origin's path used to resolve to another directory. False if an earlier release
   * stored nothing to compare with.
   */
  boolean hasOriginChanged(Stat root) throws ErrnoException {
    byte[] saved = keeper.load(ORIGIN);
    return saved != null && !Arrays.equals(saved, deviceAndInode(root));
  }

  private static byte[] deviceAndInode(Stat root) {
    return (root.device() + " " + root.inode()).getBytes(UTF_8);
  }

  void save(LogLevel level) throws ErrnoException {
    keeper.store(LOG_LEVEL, level.name().getBytes(UTF_8));
  }

  /** The level that a command has set, or else the configured one. */
  public LogLevel logLevel(LogLevel configured) throws ErrnoException {
    byte[] saved = keeper.load(LOG_LEVEL);
    return saved == null ? configured : LogLevel.valueOf(new String(saved, UTF_8));
  }

  void save(RuleSet rules) throws ErrnoException {
    keeper.store(
        RULES,
        rules.rules().stream()
            .map(rule -> HexFormat.of().formatHex(BytePath.of(rule.toString()).bytes()) + "\n")
            .collect(joining())
            .getBytes(UTF_8));
  }

  /** The mount may have been lazily unmounted, and still be in use. */
  Mount mount(MountPaths mountPaths) throws ErrnoException {
    String device = device();
    Mount visible = Mount.containing(mountPaths.mountPoint);
    return visible.device().equals(device)
        ? visible
        : new Mount(
            device, BytePath.of("/"), mountPaths.mountPoint, FuseChannel.TYPE, mountPaths.origin);
  }

  /**
   * Null if the mount has been running without this directory. The caller closes the descriptor.
   */
  @Nullable Descriptor cache(int index) {
    return keeper.find(cacheKey(index));
  }

  private static String cacheKey(int index) {
    return index == 0 ? CACHE : CACHE + "/" + index;
  }

  /** Returns the settings with the previous agent's rules. */
  Settings settings(Settings configured) throws ErrnoException {
    byte[] lines = keeper.load(RULES);
    return lines == null
        ? configured
        : configured.withRules(
            new RuleSet(
                new String(lines, UTF_8)
                    .lines()
                    .map(line -> Rule.parse(BytePath.of(HexFormat.of().parseHex(line)).text()))
                    .toList()));
  }

  /** The mount's device number; empty if the keeper has no mount. */
  public String device() throws ErrnoException {
    return new String(requireNonNullElse(keeper.load(MOUNT), new byte[0]), UTF_8);
  }
}
