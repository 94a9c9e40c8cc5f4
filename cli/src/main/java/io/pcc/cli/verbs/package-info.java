/**
 * The commands that {@code pcc} and {@code kubectl pcc} share. Each is given a target, through
 * which it reaches the agents or the coordinator.
 */
@NullMarked
package io.pcc.cli.verbs;

import org.jspecify.annotations.NullMarked;
