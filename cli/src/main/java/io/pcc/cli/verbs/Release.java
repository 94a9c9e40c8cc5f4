package io.pcc.cli.verbs;

import picocli.CommandLine;

/** What {@code --version} prints. */
public final class Release implements CommandLine.IVersionProvider {
  @Override
  public String[] getVersion() {
    return new String[] {"pcc " + Release.class.getPackage().getImplementationVersion()};
  }
}
