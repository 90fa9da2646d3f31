"""The `image` codec: raw pixels, predicted from their neighbours and the other colours."""

from vlcar.codecs.media import predicted

IMAGE = predicted.codec("image")
