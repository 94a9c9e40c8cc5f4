package io.pcc.cli.agent;

import io.pcc.crds.InvalidInputException;
import io.pcc.crds.origin.Login;
import io.pcc.crds.origin.Remote;
import io.pcc.fuse.sys.BytePath;
import io.pcc.mount.CommandException;
import io.pcc.objects.CredentialsProvider;
import java.io.IOException;
import java.io.InputStream;
import java.nio.file.Files;
import java.nio.file.NoSuchFileException;
import java.nio.file.Path;
import java.util.HashMap;
import java.util.Map;

/** A directory with one file per credential, like a mounted Secret. It is reread on each call. */
record CredentialFiles(Remote origin, Path directory) implements CredentialsProvider<Login> {
  @Override
  public Login get() throws IOException {
    if (!Files.isDirectory(directory)) {
      // The argument may be the credentials themselves, so don't echo it.
      throw new IOException(
          "--credentials must name a directory, with a file for each of "
              + (origin.isBucket()
                  ? Login.ACCESS_KEY + " and " + Login.SECRET_KEY
                  : "username and password, or for token"));
    }
    String name = "the directory " + BytePath.of(directory.toString());
    Map<String, byte[]> files = new HashMap<>();
    for (String key : Login.keysOf(origin)) {
      try (InputStream in = Files.newInputStream(directory.resolve(key))) {
        files.put(key, in.readNBytes(Login.MAX_VALUE_BYTES + 1));
      } catch (NoSuchFileException e) {
        // Login checks for the required keys.
      } catch (IOException e) {
        throw new IOException(
            "cannot read " + key + " in " + name + ": " + CommandException.explain(e));
      }
    }
    try {
      return Login.parse(origin, files);
    } catch (InvalidInputException e) {
      throw new IOException(name + " " + e.getMessage());
    }
  }
}
