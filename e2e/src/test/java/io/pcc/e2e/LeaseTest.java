package io.pcc.e2e;

import static io.pcc.fuse.sys.Errno.EIO;
import static io.pcc.fuse.sys.Posix.O_PATH;
import static org.assertj.core.api.Assertions.assertThat;

import io.pcc.cache.Cache;
import io.pcc.cache.ReadSettings;
import io.pcc.cache.ResourceLimits;
import io.pcc.cache.Settings;
import io.pcc.cache.lease.LeaseMode;
import io.pcc.cache.lease.LeaseProvider;
import io.pcc.cache.lease.LeaseTarget;
import io.pcc.cache.lease.LocalLeases;
import io.pcc.cache.lease.Permit;
import io.pcc.cache.origin.Origin;
import io.pcc.cache.restore.Durability;
import io.pcc.cache.store.CacheDirectories;
import io.pcc.cache.store.CacheDirectory;
import io.pcc.crds.Quantities;
import io.pcc.crds.rule.Rule;
import io.pcc.crds.rule.RuleSet;
import io.pcc.e2e.rig.Data;
import io.pcc.e2e.rig.Rig;
import io.pcc.e2e.rig.Shell;
import io.pcc.fuse.keeper.KeeperLink;
import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.fuse.wire.FuseChannel;
import io.pcc.fuse.wire.MountFlags;
import io.pcc.fuse.wire.Session;
import io.pcc.time.Clock;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.CopyOnWriteArrayList;
import org.junit.jupiter.api.AutoClose;
import org.junit.jupiter.api.BeforeEach;
import org.junit.jupiter.api.Tag;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.ValueSource;

/**
 * The file system acquires a lease before every access. It runs in this process, with a coordinator
 * that can refuse leases.
 */
@Tag("mount")
class LeaseTest {
  private final List<LeaseMode> requested = new CopyOnWriteArrayList<>();
  private volatile Set<LeaseMode> refused = Set.of();
  private Path origin;
  private Path point;

  @AutoClose private Rig rig;

  private static Descriptor open(Path path) throws ErrnoException {
    return Descriptor.open(BytePath.of(path.toString()), O_PATH);
  }

  @BeforeEach
  void mount() throws IOException {
    rig = new Rig(false);
    origin = rig.directory("origin");
    point = rig.directory("mount");
    Shell.bash("cd \"$1\"; mkdir d d/empty; echo data > d/f", origin);
    LeaseProvider coordinator =
        new LocalLeases() {
          @Override
          public Permit acquire(LeaseTarget what, LeaseMode mode) throws ErrnoException {
            LeaseMode needed = mode == LeaseMode.LOOK ? LeaseMode.READ : mode;
            requested.add(needed);
            if (refused.contains(needed)) {
              throw new ErrnoException(EIO);
            }
            return super.acquire(what, mode);
          }
        };
    Origin root = new Origin(open(origin), Clock.SYSTEM);
    CacheDirectory directory =
        CacheDirectory.claim(BytePath.of(rig.directory("cache").toString()), root.fingerprint());
    FuseChannel channel =
        FuseChannel.mount(
            root.path(),
            BytePath.of(point.toString()),
            new MountFlags(false, true, true),
            KeeperLink.none());
    Settings settings =
        new Settings(
            1 << 30,
            new RuleSet(List.of(Rule.parse("fname=free bypass"), Rule.parse("* rw"))),
            Duration.ZERO,
            Quantities.NEVER,
            Duration.ZERO,
            Map.of(),
            true,
            false,
            Durability.NODE,
            false,
            0,
            ResourceLimits.NONE,
            ReadSettings.DEFAULT);
    Cache cache =
        new Cache(
            settings,
            root,
            new CacheDirectories(List.of(directory), List.of()),
            KeeperLink.none(),
            coordinator,
            channel,
            Clock.SYSTEM);
    rig.onClose(cache::close);
    rig.onClose(() -> Shell.run("umount", "-f", "-l", point));
    new Session(channel, cache.fileSystem()).start();
  }

  private Shell.Result inMount(String command) {
    return Shell.run("bash", "-c", "cd \"$0\"/d && " + command, point);
  }

  @ParameterizedTest
  @ValueSource(
      strings = {
        "echo x >> f",
        ": > f",
        "touch new",
        "mkdir new",
        "mkfifo new",
        "ln -s f new",
        "ln f new",
        "mv f new",
        "rm f",
        "rmdir empty",
        "chmod 600 f",
        "setfattr -n user.a f",
        "python3 -c 'import os; os.truncate(\"f\", 1)'"
      })
  void withoutAWriteLeaseNothingChanges(String change) {
    String before = Data.tree(origin);
    refused = Set.of(LeaseMode.WRITE);
    assertThat(inMount("cat f").ok()).isEqualTo("data");
    assertThat(inMount(change).err()).contains("Input/output error");
    assertThat(Data.tree(origin)).isEqualTo(before);
    refused = Set.of();
    inMount(change).ok();
  }

  @ParameterizedTest
  @ValueSource(strings = {"cat f", "stat f", "ls empty", "getfattr -d f"})
  void withoutAReadLeaseNothingIsShown(String look) {
    inMount("stat .").ok();
    refused = Set.of(LeaseMode.READ);
    assertThat(inMount(look).err()).contains("Input/output error");
  }

  @Test
  void aLeaseOutlastsTheCloseAndABypassedFileNeedsNone() throws IOException {
    Files.writeString(origin.resolve("d/free"), "data");
    inMount("echo x >> f").ok();
    assertThat(requested).contains(LeaseMode.READ, LeaseMode.WRITE);
    requested.clear();
    inMount("cat f free; echo y | tee -a f free").ok();
    assertThat(requested).isEmpty();
  }
}
