"""The `audio` codec: PCM samples, predicted from earlier ones and the channel before."""

from vlcar.codecs.media import predicted

AUDIO = predicted.codec("audio")
