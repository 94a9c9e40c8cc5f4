/** Chooses the leader, and knows to the moment whether this replica still is it. */
@NullMarked
package io.pcc.controller.election;

import org.jspecify.annotations.NullMarked;
