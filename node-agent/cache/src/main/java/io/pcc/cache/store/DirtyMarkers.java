package io.pcc.cache.store;

import static io.pcc.fuse.sys.Errno.EINVAL;
import static io.pcc.fuse.sys.Errno.ENOENT;
import static io.pcc.fuse.sys.Posix.O_PATH;

import io.pcc.cache.origin.FileId;
import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.DirectoryOps;
import io.pcc.fuse.sys.ErrnoException;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.ConcurrentHashMap;
import org.jspecify.annotations.Nullable;

/**
 * Keeps a marker for each dirty copy on a second disk. If the copy's disk is missing at a later
 * start, the marker shows that the file is stranded, so the origin's stale version isn't served.
 */
final class DirtyMarkers {
  private static final int MAX_LINK_LENGTH = 1000;

  /** Used in place of a disk's label; never a valid label. */
  private static final String LOST = "lost";

  private final List<Disk> disks;
  private final Map<Disk, String> labels = new HashMap<>();
  private final Map<FileId, Disk> strandedMarkerDisks = new ConcurrentHashMap<>();

  DirtyMarkers(List<Disk> disks) {
    this.disks = disks;
    for (Disk disk : disks) {
      disk.bestEffort(
          () -> {
            String label = disk.directory.label(CacheDirectory.DISK);
            if (label == null && disks.size() > 1) {
              label = CacheDirectory.randomLabel();
              disk.directory.setLabel(CacheDirectory.DISK, label);
            }
            if (label != null) {
              labels.put(disk, label);
            }
          });
    }
  }

  /** For a disk whose dirty copies can't be listed. Call before {@link #recover}. */
  void treatAsMissing(Disk disk) {
    labels.remove(disk);
  }

  /**
   * Reconciles the markers with the dirty copies that were found, and returns the paths of the
   * missing ones.
   */
  Map<FileId, BytePath> recover(List<Copy> dirty) {
    Map<FileId, Copy> found = new HashMap<>();
    dirty.forEach(copy -> found.put(copy.id, copy));
    Map<FileId, BytePath> stranded = new HashMap<>();
    for (Disk disk : disks) {
      disk.bestEffort(
          () -> {
            for (FileId id : CacheDirectory.idsIn(areaOf(disk))) {
              BytePath marker = read(disk, id);
              String label = marker.names().stream().findFirst().orElse(BytePath.EMPTY).text();
              Copy copy = found.get(id);
              if (copy != null
                  && copy.markerDisk == null
                  && label.equals(labels.get(copy.disk()))) {
                copy.markerDisk = disk;
              } else if (copy == null
                  && !labels.containsValue(label)
                  && strandedMarkerDisks.putIfAbsent(id, disk) == null) {
                stranded.put(id, marker.relativeTo(BytePath.of(label)).orElse(BytePath.EMPTY));
              } else {
                unlink(disk, id);
              }
            }
          });
    }
    dirty.stream().filter(copy -> copy.markerDisk == null).forEach(this::put);
    return stranded;
  }

  /** Call when the copy has become dirty, or has a new path. */
  void put(Copy copy) {
    String label = labels.get(copy.disk());
    Disk other = copy.markerDisk != null ? copy.markerDisk : nextUsableDisk(copy.disk());
    if (label == null || other == null || copy.isUnlinked()) {
      return;
    }
    other.bestEffort(
        () -> {
          write(other, label, copy);
          copy.markerDisk = other;
        });
  }

  /**
   * Records that the copy has been deleted from its disk. The file is stranded until {@link
   * #removeStranded}.
   */
  void putLost(Copy copy) {
    Disk disk = copy.disk();
    remove(copy);
    strandedMarkerDisks.put(copy.id, disk);
    disk.bestEffort(
        () -> {
          write(disk, LOST, copy);
          areaOf(disk).sync();
        });
  }

  void sync(Copy copy) {
    Disk other = copy.markerDisk;
    if (other != null) {
      other.bestEffort(areaOf(other)::sync);
    }
  }

  void remove(Copy copy) {
    if (copy.markerDisk != null) {
      unlink(copy.markerDisk, copy.id);
      copy.markerDisk = null;
    }
  }

  void removeStranded(FileId id) {
    Disk disk = strandedMarkerDisks.remove(id);
    if (disk != null) {
      unlink(disk, id);
      disk.bestEffort(areaOf(disk)::sync);
    }
  }

  private @Nullable Disk nextUsableDisk(Disk disk) {
    for (int step = 1; step < disks.size(); step++) {
      Disk other = disks.get((disks.indexOf(disk) + step) % disks.size());
      if (other.isUsable()) {
        return other;
      }
    }
    return null;
  }

  private static void write(Disk disk, String label, Copy copy) throws ErrnoException {
    BytePath marker = BytePath.of(label).resolve(copy.destination().path());
    BytePath name = CacheDirectory.name(copy.id);
    DirectoryOps.unlinkIfPresent(areaOf(disk), name);
    DirectoryOps.symlink(
        areaOf(disk), name, marker.slice(0, Math.min(marker.length(), MAX_LINK_LENGTH)));
  }

  /** Empty if the marker is not a symlink. */
  private static BytePath read(Disk disk, FileId id) throws ErrnoException {
    try (Descriptor link = DirectoryOps.open(areaOf(disk), CacheDirectory.name(id), O_PATH)) {
      return DirectoryOps.readLink(link);
    } catch (ErrnoException e) {
      if (e.is(ENOENT, EINVAL)) {
        return BytePath.EMPTY;
      }
      throw e;
    }
  }

  private static void unlink(Disk disk, FileId id) {
    disk.bestEffort(() -> DirectoryOps.unlinkIfPresent(areaOf(disk), CacheDirectory.name(id)));
  }

  private static Descriptor areaOf(Disk disk) {
    return disk.directory.area(CacheDirectory.ELSEWHERE);
  }
}
