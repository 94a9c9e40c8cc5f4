package io.pcc.e2e.rig;

import java.io.IOException;
import java.nio.file.Path;

/** An ext4 image that can simulate a power cut. Its journal commits only when something syncs. */
public final class CuttableDisk {
  private static final String OPTIONS = "loop,commit=600";

  public final Path point;
  private final Rig rig;
  private Path image;

  public CuttableDisk(Rig rig) throws IOException {
    this.rig = rig;
    image = rig.path("image");
    Shell.run("mkfs.ext4", "-q", "-b", 4096, "-m", 0, image, "96M").ok();
    point = rig.mountDisk("-o", OPTIONS, image);
  }

  /** Persists all metadata, but no dirty data in the page cache. */
  public void commitJournal() {
    Shell.python(point, "os.utime('.'); os.fsync(os.open('.', os.O_RDONLY))");
  }

  /** Nothing more reaches the disk. */
  public void cut() {
    Shell.python(Path.of("/"), "shut_down(sys.argv[1])", point);
  }

  /** Mounts a copy of the image, so that nothing comes from the old mount's memory. */
  public void recover() {
    Path after = rig.path("image");
    Shell.run("cp", image, after).ok();
    image = after;
    Shell.run("umount", "-l", point).ok();
    Shell.run("mount", "-o", OPTIONS, image, point).ok();
  }
}
