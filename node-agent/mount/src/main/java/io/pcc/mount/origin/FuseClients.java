package io.pcc.mount.origin;

import static io.pcc.fuse.sys.Errno.EACCES;
import static io.pcc.fuse.sys.Errno.ENOENT;
import static io.pcc.fuse.sys.Errno.EPERM;
import static io.pcc.fuse.sys.Posix.O_PATH;
import static io.pcc.fuse.sys.Posix.O_RDONLY;
import static java.util.stream.Collectors.joining;

import com.fasterxml.jackson.core.JsonFactory;
import com.fasterxml.jackson.core.JsonParser;
import com.fasterxml.jackson.core.JsonToken;
import io.pcc.fuse.sys.BytePath;
import io.pcc.fuse.sys.Descriptor;
import io.pcc.fuse.sys.DirectoryOps;
import io.pcc.fuse.sys.ErrnoException;
import io.pcc.fuse.sys.Mount;
import io.pcc.fuse.sys.Stat;
import io.pcc.identity.OriginIdentity;
import java.io.IOException;
import java.util.HashMap;
import java.util.Map;
import java.util.Optional;

/**
 * Queries a FUSE client for the directory that it has mounted, which the mount table may not show.
 * MooseFS and JuiceFS expose it in a virtual file at their root.
 */
final class FuseClients {
  private static final int MAX_FILE_BYTES = 1 << 20;
  private static final String MOOSEFS_SUBFOLDER = "mfssubfolder: ";

  private FuseClients() {}

  /**
   * @param root the root of the client's mount
   */
  static Map<String, String> factsOf(Mount mount, Descriptor root) throws ErrnoException {
    if (mount.type().equals("fuse.mfs") || mount.source().text().startsWith("mfs#")) {
      return read(root, ".params").map(FuseClients::ofMooseFs).orElse(Map.of());
    }
    if (mount.type().equals("fuse.juicefs")) {
      Optional<byte[]> prefixed = read(root, ".jfs.config");
      return (prefixed.isPresent() ? prefixed : read(root, ".config"))
          .map(FuseClients::ofJuiceFs)
          .orElse(Map.of());
    }
    return Map.of();
  }

  static Map<String, String> ofMooseFs(byte[] params) {
    return BytePath.of(params)
        .text()
        .lines()
        .filter(line -> line.startsWith(MOOSEFS_SUBFOLDER))
        .findFirst()
        .map(line -> line.substring(MOOSEFS_SUBFOLDER.length()))
        .map(path -> Map.of(OriginIdentity.SUBDIRECTORY, normalize(path)))
        .orElse(Map.of());
  }

  static Map<String, String> ofJuiceFs(byte[] config) {
    Map<String, String> facts = new HashMap<>();
    try (JsonParser json = new JsonFactory().createParser(config)) {
      for (JsonToken token = json.nextToken(); token != null; token = json.nextToken()) {
        if (token == JsonToken.VALUE_STRING) {
          switch (json.getParsingContext().pathAsPointer().toString()) {
            case "/Format/UUID" ->
                facts.put(OriginIdentity.VOLUME, BytePath.printable(json.getText()));
            case "/Meta/Subdir" ->
                facts.put(OriginIdentity.SUBDIRECTORY, normalize(json.getText()));
            default -> {}
          }
        }
      }
      return facts;
    } catch (IOException notJson) {
      return Map.of();
    }
  }

  /** The path is as the user typed it, and may have redundant slashes and dots. */
  private static String normalize(String path) {
    return BytePath.of(path).names().stream()
        .filter(name -> !name.equals(BytePath.DOT))
        .map(BytePath::toString)
        .collect(joining("/", "/", ""));
  }

  private static Optional<byte[]> read(Descriptor root, String name) throws ErrnoException {
    try (Descriptor found = DirectoryOps.open(root, BytePath.of(name), O_PATH)) {
      // If the client has no such virtual file, any user could have created one with this name.
      Stat stat = found.stat();
      if (!stat.isRegular() || stat.uid() != 0 || stat.size() > MAX_FILE_BYTES) {
        return Optional.empty();
      }
      try (Descriptor file = found.reopen(O_RDONLY)) {
        return Optional.of(file.readAll());
      }
    } catch (ErrnoException e) {
      if (e.is(ENOENT, EACCES, EPERM)) {
        return Optional.empty();
      }
      throw e;
    }
  }
}
