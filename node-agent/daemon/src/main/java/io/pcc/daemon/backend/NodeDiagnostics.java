package io.pcc.daemon.backend;

import io.pcc.cache.CacheStats;
import io.pcc.crds.Units;
import io.pcc.daemon.host.Directories;
import io.pcc.daemon.host.NodePaths;
import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.fuse.sys.Mount;
import io.pcc.proto.admin.Finding;
import io.pcc.transport.DoctorFindings;
import java.util.ArrayList;
import java.util.List;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/**
 * Checks this node's kernel and cache disks, for {@code kubectl pcc doctor}. Never accesses an
 * origin.
 */
record NodeDiagnostics(NodePaths paths) {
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
      return DoctorFindings.ok("kernel", linux);
    }
    return version >= 5011
        ? DoctorFindings.warning(
            "kernel",
            linux + " has no passthrough, so the agent serves all I/O",
            "move to Linux 6.9 or later")
        : DoctorFindings.fault(
            "kernel",
            linux + " is older than PCC supports",
            "move to Linux 6.9 or later, or at least 5.11");
  }

  List<Finding> of(BackendMount mount) {
    Finding keeper =
        mount.agent().keeper().isKept()
            ? DoctorFindings.ok("keeper", "it holds the mount")
            : DoctorFindings.warning(
                "keeper",
                "there is none, so pods would lose the mount with the agent",
                "see why the pod of pcc-keeper isn't running on this node");
    CacheStats stats = mount.agent().cache().stats();
    List<Finding> findings = new ArrayList<>(List.of(keeper));
    stats
        .missingDiskReasons()
        .forEach(
            reason ->
                findings.add(
                    DoctorFindings.fault(
                        DISK,
                        reason,
                        "mount or replace the disk; the node takes it at its next mount, once no pod there uses the backend")));
    mount
        .serverWarnings()
        .forEach(
            warning ->
                findings.add(
                    DoctorFindings.warning(
                        "origin",
                        warning,
                        "look at that name on the server, and at what the backend's credentials may read")));
    if (mount.caches()) {
      findings.add(passthrough(mount, stats));
      stats.disks().forEach(disk -> findings.add(disk(disk)));
      long wanted = mount.plan().getCacheBytes();
      if (wanted < Long.MAX_VALUE && stats.capacityBytes() < wanted) {
        findings.add(
            DoctorFindings.warning(
                DISK,
                "the cache has room for "
                    + Units.bytes(stats.capacityBytes())
                    + " of the "
                    + Units.bytes(wanted)
                    + " that the backend asks for",
                "free space on its disks, or lower spec.cache.size"));
      }
    }
    return findings;
  }

  private static Finding passthrough(BackendMount mount, CacheStats stats) {
    if (stats.passthrough()) {
      return DoctorFindings.ok("passthrough", "on");
    }
    return mount.fixedSettings().passthrough()
        ? DoctorFindings.warning(
            "passthrough",
            stats.warnings().stream()
                .filter(warning -> warning.contains("passthrough"))
                .findFirst()
                .orElse("off"),
            "use Linux 6.9 or later with CONFIG_FUSE_PASSTHROUGH, and a cache on ext4 or XFS")
        : DoctorFindings.warning(
            "passthrough",
            "the backend turns it off, so the agent serves all I/O",
            "set spec.passthrough to true");
  }

  private Finding disk(CacheStats.DiskStats stats) {
    BytePath cache = stats.path();
    String remedy = "point spec.cache.paths at a local disk of its own";
    if (!stats.usable()) {
      return DoctorFindings.fault(
          DISK,
          cache + " has failed, so I/O goes elsewhere",
          "look at dmesg on the node, and mend or remount the disk; dirty files are still on it");
    }
    try {
      Mount disk = Mount.containing(Directories.resolve(cache));
      String type = BytePath.printable(disk.type());
      if (type.equals("tmpfs")) {
        return DoctorFindings.warning(
            DISK, cache + " is in memory, so a reboot loses its dirty files", remedy);
      }
      if (NETWORK_OR_STACKED.matcher(type).matches()) {
        return DoctorFindings.warning(
            DISK, cache + " is on " + type + ", which is no plain local disk", remedy);
      }
      if (disk.device().equals(Mount.containing(paths.kubelet()).device())) {
        return DoctorFindings.warning(
            DISK,
            cache + " shares the kubelet's disk, and filling it evicts pods",
            remedy + ", or keep spec.cache.size well under what that has free");
      }
      return DoctorFindings.ok(
          DISK,
          cache
              + " on "
              + type
              + ", "
              + Units.bytes(stats.usage().diskBytes())
              + " used of "
              + Units.bytes(stats.capacityBytes()));
    } catch (ErrnoException e) {
      return DoctorFindings.fault(DISK, "cannot look at " + cache + ": " + e.getMessage(), remedy);
    }
  }
}
