package io.pcc.cli.verbs;

import picocli.CommandLine;

/** What {@code --version} prints. */
public final class VersionProvider implements CommandLine.IVersionProvider {
  @Override
  public String[] getVersion() {
    return new String[] {"pcc " + VersionProvider.class.getPackage().getImplementationVersion()};
  }
}
