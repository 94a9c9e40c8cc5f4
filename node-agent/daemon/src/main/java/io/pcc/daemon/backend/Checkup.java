package io.pcc.daemon.backend;

import io.pcc.cache.CacheStats;
import io.pcc.crds.Units;
import io.pcc.daemon.host.Directories;
import io.pcc.daemon.host.NodePaths;
import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.fuse.sys.Mount;
import io.pcc.proto.admin.Finding;
import io.pcc.proto.fleet.BackendPlan;
import io.pcc.transport.Diagnoses;
import java.util.ArrayList;
import java.util.List;
import java.util.regex.Matcher;
import java.util.regex.Pattern;
import java.util.stream.Stream;

/**
 * Looks at this node's kernel and cache disks, for {@code kubectl pcc doctor}. It asks nothing of
 * an origin.
 */
record Checkup(NodePaths paths) {
  private static final Pattern RELEASE = Pattern.compile("(\\d{1,3})\\.(\\d{1,3}).*");
  private static final Pattern NETWORK_OR_STACKED =
      Pattern.compile("nfs.*|ceph|lustre|cifs|smb.*|fuse.*|overlay");
  private static final String DISK = "cache disk";

  Finding kernel() {
    return kernel(System.getProperty("os.version"));
  }

  static Finding kernel(String release) {
    Matcher numbers = RELEASE.matcher(release);
    int version =
        numbers.matches()
            ? Integer.parseInt(numbers.group(1)) * 1000 + Integer.parseInt(numbers.group(2))
            : 0;
    String linux = "Linux " + release;
    if (version >= 6009) {
      return Diagnoses.ok("kernel", linux);
    }
    return version >= 5011
        ? Diagnoses.warning(
            "kernel",
            linux + " has no passthrough, so the agent serves all I/O",
            "move to Linux 6.9 or later")
        : Diagnoses.fault(
            "kernel",
            linux + " is older than PCC supports",
            "move to Linux 6.9 or later, or at least 5.11");
  }

  List<Finding> of(Served mount) {
    Finding keeper =
        mount.agent().keeper().isKept()
            ? Diagnoses.ok("keeper", "it holds the mount")
            : Diagnoses.warning(
                "keeper",
                "there is none, so pods would lose the mount with the agent",
                "see why the pod of pcc-keeper isn't running on this node");
    if (!mount.caches()) {
      return List.of(keeper);
    }
    CacheStats stats = mount.agent().cache().stats();
    BytePath cache = BytePath.of(mount.shape().cache().getCacheDirectory());
    return Stream.concat(
            Stream.of(keeper, passthrough(mount, stats)), disk(cache, mount.plan(), stats).stream())
        .toList();
  }

  private static Finding passthrough(Served mount, CacheStats stats) {
    if (stats.passthrough()) {
      return Diagnoses.ok("passthrough", "on");
    }
    return mount.shape().passthrough()
        ? Diagnoses.warning(
            "passthrough",
            stats.warnings().stream()
                .filter(warning -> warning.contains("passthrough"))
                .findFirst()
                .orElse("off"),
            "use Linux 6.9 or later with CONFIG_FUSE_PASSTHROUGH, and a cache on ext4 or XFS")
        : Diagnoses.warning(
            "passthrough",
            "the backend turns it off, so the agent serves all I/O",
            "set spec.passthrough to true");
  }

  private List<Finding> disk(BytePath cache, BackendPlan plan, CacheStats stats) {
    String move = "point spec.cache.paths at a local disk of its own";
    if (!stats.usable()) {
      return List.of(
          Diagnoses.fault(
              DISK,
              cache + " has failed, so I/O goes to the origin",
              "look at dmesg on the node, and mend or remount the disk; dirty files are still on it"));
    }
    List<Finding> found = new ArrayList<>();
    try {
      Mount disk = Mount.holding(Directories.resolve(cache));
      String type = BytePath.printable(disk.type());
      if (type.equals("tmpfs")) {
        found.add(
            Diagnoses.warning(
                DISK, cache + " is in memory, so a reboot loses its dirty files", move));
      } else if (NETWORK_OR_STACKED.matcher(type).matches()) {
        found.add(
            Diagnoses.warning(
                DISK, cache + " is on " + type + ", which is no plain local disk", move));
      } else if (disk.device().equals(Mount.holding(paths.kubelet()).device())) {
        found.add(
            Diagnoses.warning(
                DISK,
                cache + " shares the kubelet's disk, and filling it evicts pods",
                move + ", or keep spec.cache.size well under what that has free"));
      }
      if (plan.getCacheBytes() < Long.MAX_VALUE && stats.capacityBytes() < plan.getCacheBytes()) {
        found.add(
            Diagnoses.warning(
                DISK,
                cache
                    + " has room for "
                    + Units.bytes(stats.capacityBytes())
                    + " of the "
                    + Units.bytes(plan.getCacheBytes())
                    + " that the backend asks for",
                "free space on that disk, or lower spec.cache.size"));
      }
      if (found.isEmpty()) {
        found.add(
            Diagnoses.ok(
                DISK,
                cache
                    + " on "
                    + type
                    + ", "
                    + Units.bytes(stats.usage().diskBytes())
                    + " used of "
                    + Units.bytes(stats.capacityBytes())));
      }
    } catch (ErrnoException e) {
      found.add(Diagnoses.fault(DISK, "cannot look at " + cache + ": " + e.getMessage(), move));
    }
    return found;
  }
}
