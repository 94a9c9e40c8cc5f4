package io.pcc.cache.store;

import static java.util.Objects.requireNonNull;
import static java.util.stream.Collectors.toMap;
import static java.util.stream.Collectors.toSet;

import io.pcc.cache.origin.FileId;
import io.pcc.cache.report.Warnings;
import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.time.Clock;
import java.time.Instant;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.atomic.AtomicLong;
import org.jspecify.annotations.Nullable;

/** The cache disks, and what spans them: the copies by file id, the pins and the conflicts. */
public final class Store {
  /**
   * What an earlier process left to restore.
   *
   * @param dirty oldest first; two disks may each have a copy of one file
   * @param stranded the paths of the files that are dirty on a disk that is missing
   */
  public record Recovered(List<Copy> dirty, Map<FileId, BytePath> stranded) {}

  final DirtyMarkers markers;
  private final List<Disk> disks;
  private final PinStore pinStore = new PinStore();

  private final ConflictLog conflicts;
  private final Warnings warnings;
  private final AtomicLong serial = new AtomicLong();

  public Store(CacheDirectories directories, Warnings warnings, Clock clock) throws ErrnoException {
    this.warnings = warnings;
    directories
        .absenceReasons()
        .forEach(reason -> warnings.raise(Warnings.Topic.CACHE_ABSENT, reason, reason));
    List<Disk> opened = new ArrayList<>();
    for (CacheDirectory directory : directories.claimed()) {
      try {
        opened.add(new Disk(this, directory, pinStore, warnings, clock));
      } catch (ErrnoException e) {
        if (opened.isEmpty() && directory.equals(directories.claimed().getLast())) {
          throw e;
        }
        new Health(directory, warnings, clock).failPermanently(e);
      }
    }
    disks = List.copyOf(opened);
    markers = new DirtyMarkers(disks);
    conflicts = new ConflictLog(disks.stream().collect(toMap(disk -> disk.root, Disk::health)));
  }

  /**
   * Call once, before anything but the calls that inherit copies.
   *
   * @param inherited the copies that the previous agent's inodes still use
   */
  public Recovered recover(List<Copy> inherited) throws ErrnoException {
    List<Copy> dirty = new ArrayList<>();
    for (Disk disk : disks) {
      Set<BytePath> kept =
          inherited.stream()
              .filter(copy -> copy.area == Copy.Area.PARTIAL && copy.disk().equals(disk))
              .map(copy -> copy.file.name())
              .collect(toSet());
      try {
        dirty.addAll(new Recovery(disk, warnings).run(kept));
      } catch (ErrnoException e) {
        disk.health().failPermanently(e);
        markers.treatAsMissing(disk);
        if (usableDisks().isEmpty()) {
          throw e;
        }
      }
    }
    if (disks.size() > 1) {
      Map<Copy, Instant> ctimes = new HashMap<>();
      for (Copy copy : dirty) {
        ctimes.put(copy, copy.stat().ctime());
      }
      dirty.sort(Comparator.comparing(copy -> requireNonNull(ctimes.get(copy))));
    }
    return new Recovered(dirty, markers.recover(dirty));
  }

  public InheritedCopies inheritedCopies() {
    return new InheritedCopies(this);
  }

  public List<Disk> disks() {
    return disks;
  }

  public List<Disk> usableDisks() {
    return disks.stream().filter(Disk::isUsable).toList();
  }

  public ConflictLog conflicts() {
    return conflicts;
  }

  public Usage usage() {
    return disks.stream().map(Disk::usage).reduce(Usage.NONE, Usage::plus);
  }

  /** The usage of each tenant that has a copy. */
  public Map<String, Usage> usageByTenant() {
    Map<String, Usage> all = new HashMap<>();
    disks.forEach(
        disk ->
            disk.usageByTenant().forEach((tenant, usage) -> all.merge(tenant, usage, Usage::plus)));
    return all;
  }

  /** The clean copy of a file, if a usable disk has a valid one. */
  public @Nullable Copy load(FileId id) {
    Copy latest = null;
    for (Disk disk : disks) {
      try {
        Copy copy = disk.isUsable() ? disk.load(id) : null;
        // A second copy was made while the first one's disk was unavailable.
        if (copy != null && latest != null) {
          boolean newer = copy.base.ctime().isAfter(latest.base.ctime());
          (newer ? latest : copy).delete();
          latest = newer ? copy : latest;
        } else if (copy != null) {
          latest = copy;
        }
      } catch (ErrnoException e) {
        disk.health().report(e);
      }
    }
    return latest;
  }

  /** Stops waiting for the data of a stranded file. */
  public void removeStranded(FileId id) {
    markers.removeStranded(id);
  }

  public List<FileId> pinned() {
    return pinStore.all();
  }

  public boolean isPinned(FileId id) {
    return pinStore.contains(id);
  }

  public void setPinned(FileId id, @Nullable Copy copy, boolean pinned) throws ErrnoException {
    if (pinned) {
      pinStore.add(id);
    } else {
      pinStore.remove(id);
    }
    if (copy != null) {
      copy.updateUsage();
    }
  }

  /** Call when the file is deleted. */
  public void dropPin(FileId id) {
    pinStore.remove(id);
  }

  /** Requests may still arrive, so the fds stay open, but no new copy is created. */
  public void close() {
    disks.forEach(Disk::close);
  }

  BytePath newPartialFile(long nodeId) {
    return CacheDirectory.PARTIAL.resolve(InheritedCopies.nameOf(nodeId, serial.incrementAndGet()));
  }
}
