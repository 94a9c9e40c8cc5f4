package io.pcc.image;

import com.google.cloud.tools.jib.api.CacheDirectoryCreationException;
import com.google.cloud.tools.jib.api.Containerizer;
import com.google.cloud.tools.jib.api.ImageReference;
import com.google.cloud.tools.jib.api.InvalidImageReferenceException;
import com.google.cloud.tools.jib.api.Jib;
import com.google.cloud.tools.jib.api.JibContainer;
import com.google.cloud.tools.jib.api.JibContainerBuilder;
import com.google.cloud.tools.jib.api.RegistryException;
import com.google.cloud.tools.jib.api.RegistryImage;
import com.google.cloud.tools.jib.api.TarImage;
import com.google.cloud.tools.jib.api.buildplan.AbsoluteUnixPath;
import com.google.cloud.tools.jib.api.buildplan.FileEntriesLayer;
import com.google.cloud.tools.jib.api.buildplan.FilePermissions;
import com.google.cloud.tools.jib.frontend.CredentialRetrieverFactory;
import java.io.IOException;
import java.nio.file.Files;
import java.nio.file.Path;
import java.util.Map;
import java.util.concurrent.ExecutionException;
import java.util.stream.Stream;

/**
 * Arguments: a directory with one subdirectory per layer, the image name, and optionally an archive
 * to write.
 */
public final class ImageBuilder {
  private ImageBuilder() {}

  public static void main(String[] arguments) throws InterruptedException {
    try {
      ImageReference name = ImageReference.parse(arguments[1]);
      Path layers = Path.of(arguments[0]);
      JibContainerBuilder image =
          Jib.fromScratch()
              .setEnvironment(Map.of("PATH", "/bin"))
              .setUser("65532:65532")
              .setProgramArguments("pcc", "--help");
      try (Stream<Path> folders = Files.list(layers)) {
        for (Path folder : folders.sorted().toList()) {
          image.addFileEntriesLayer(layer(folder));
        }
      }
      Containerizer target =
          arguments.length > 2
              ? Containerizer.to(TarImage.at(Path.of(arguments[2]).toAbsolutePath()).named(name))
              : registry(name);
      JibContainer built =
          image.containerize(
              target
                  .setToolName("pcc")
                  .setApplicationLayersCache(layers.resolve("cache"))
                  .setBaseImageLayersCache(layers.resolve("cache")));
      System.out.println(name + "@" + built.getDigest());
    } catch (InvalidImageReferenceException
        | IOException
        | RegistryException
        | CacheDirectoryCreationException
        | ExecutionException e) {
      System.err.println("pcc: cannot build the image: " + e.getMessage());
      System.exit(1);
    }
  }

  /** Allows plain HTTP only for a registry on localhost. */
  private static Containerizer registry(ImageReference name) {
    CredentialRetrieverFactory credentials = CredentialRetrieverFactory.forImage(name, _ -> {});
    RegistryImage image =
        RegistryImage.named(name).addCredentialRetriever(credentials.dockerConfig());
    Stream.of(
            Map.entry("DOCKER_CONFIG", "config.json"),
            Map.entry("XDG_RUNTIME_DIR", "containers/auth.json"))
        .filter(location -> System.getenv(location.getKey()) != null)
        .forEach(
            location ->
                image.addCredentialRetriever(
                    credentials.dockerConfig(
                        Path.of(System.getenv(location.getKey()), location.getValue()))));
    return Containerizer.to(image)
        .setAllowInsecureRegistries(
            name.getRegistry().matches("(localhost|127\\.0\\.0\\.1)(:\\d+)?"));
  }

  /** The modes don't depend on the builder's umask. */
  private static FileEntriesLayer layer(Path folder) throws IOException {
    FileEntriesLayer.Builder layer =
        FileEntriesLayer.builder().setName(String.valueOf(folder.getFileName()));
    try (Stream<Path> files = Files.walk(folder)) {
      for (Path file : files.skip(1).toList()) {
        String path = "/" + folder.relativize(file);
        layer.addEntry(
            file,
            AbsoluteUnixPath.get(path),
            FilePermissions.fromOctalString(
                path.equals("/tmp") ? "777" : Files.isExecutable(file) ? "755" : "644"));
      }
    }
    return layer.build();
  }
}
