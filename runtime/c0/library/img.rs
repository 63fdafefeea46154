//! `<img>`. An image is a pointer to its width, its height, and its array of ARGB pixels.

use super::super::host::Host;
use super::Native::{self, *};
use super::Result;
use crate::runtime::files::flags;
use alloc::{format, vec, vec::Vec};
use zune_png::zune_core::{
    bit_depth::BitDepth, colorspace::ColorSpace, options::DecoderOptions, options::EncoderOptions,
};
use zune_png::{PngDecoder, PngEncoder};

impl Host {
    fn new_image(
        &mut self,
        native: Native,
        width: i32,
        height: i32,
        mut pixel: impl FnMut(&Self, i64, i64) -> Result,
    ) -> Result {
        if width <= 0 || height <= 0 {
            return Err(self.abort(native, "the width and height must be positive"));
        }
        let (image, pixels) = (self.allocate(16)?, self.new_array(width.saturating_mul(height).cast_unsigned(), 4)?);
        for index in 0..width * height {
            self.store(
                pixels as u32 + 4 * index as u32,
                4,
                pixel(self, (index % width).into(), (index / width).into())?,
            )?;
        }
        self.store(image, 8, super::super::pair(width as u32, height as u32))?;
        self.store(image + 8, 8, pixels).map(|()| image.into())
    }

    pub(super) fn image_function(&mut self, native: Native, args: [u64; 5]) -> Result {
        let (image, [first, x, y, width, height]) = (args[0] as u32, args.map(|arg| arg as i32));
        match native {
            image_create => return self.new_image(native, first, x, |_, _, _| Ok(0)),
            image_load => return self.load_image(args[0]),
            _ if image == 0 => return Err(self.abort(native, "the image is NULL")),
            _ => {}
        }
        let (size, pixels) = (self.load(image, 8)?, self.load(image.wrapping_add(8), 8)?);
        let (own_width, own_height) = (size as i32, (size >> 32) as i32);
        let at = |host: &Self, x: i64, y: i64| match (0..own_width.into()).contains(&x)
            && (0..own_height.into()).contains(&y)
        {
            true => host.load((pixels as u32).wrapping_add(((y * i64::from(own_width) + x) as u32).wrapping_mul(4)), 4),
            false => Ok(0),
        };
        match native {
            image_width => Ok(super::int(own_width)),
            image_height => Ok(super::int(own_height)),
            image_data => Ok(pixels),
            image_clone => self.new_image(native, own_width, own_height, at),
            image_subimage => self.new_image(native, width, height, |host, across, down| {
                at(host, i64::from(x) + across, i64::from(y) + down)
            }),
            _ => self.save_image(pixels as u32, own_width, own_height, args[1]),
        }
    }

    fn load_image(&mut self, path: u64) -> Result {
        let (path, mut file) = (self.text(path)?.to_vec(), Vec::new());
        let Some(handle) = self.files.open(&path, flags::READ, 0) else { return Ok(0) };
        let mut chunk = vec![0; 1 << 16];
        while let Some(len @ 1..) = self.files.read(handle, &mut chunk).filter(|_| file.len() < 1 << 30) {
            file.extend(&chunk[..len]);
        }
        self.files.close(handle);
        let mut decoder =
            PngDecoder::new_with_options(&file[..], DecoderOptions::default().png_set_strip_to_8bit(true));
        let bytes = decoder
            .decode_raw()
            .map_err(|error| self.abort(image_load, format!("not a PNG file: {error:?}").trim_end()))?;
        let (width, height) = decoder.get_dimensions().unwrap_or_default();
        let mut pixels = bytes.chunks_exact(decoder.get_colorspace().map_or(1, |space| space.num_components()));
        self.new_image(image_load, width as i32, height as i32, |_, _, _| {
            let argb = match *pixels.next().unwrap_or(&[]) {
                [grey] => [255, grey, grey, grey],
                [grey, alpha] => [alpha, grey, grey, grey],
                [red, green, blue] => [255, red, green, blue],
                [red, green, blue, alpha] => [alpha, red, green, blue],
                _ => [0; 4],
            };
            Ok(u32::from_be_bytes(argb).into())
        })
    }

    fn save_image(&mut self, pixels: u32, width: i32, height: i32, path: u64) -> Result {
        let len = width.checked_mul(height).and_then(|count| count.checked_mul(4)).filter(|_| width > 0 && height > 0);
        let bytes = self.text(super::super::pair(pixels, len.map_or(u32::MAX, i32::cast_unsigned)))?;
        let rgba: Vec<u8> =
            bytes.as_chunks().0.iter().flat_map(|&[blue, green, red, alpha]| [red, green, blue, alpha]).collect();
        let file = PngEncoder::new(
            &rgba,
            EncoderOptions::new(width as usize, height as usize, ColorSpace::RGBA, BitDepth::Eight),
        )
        .encode();
        let path = self.text(path)?.to_vec();
        let handle = self.files.open(&path, flags::WRITE | flags::CREATE | flags::TRUNCATE, 0o666);
        let saved = handle.and_then(|handle| self.files.write(handle, &file).and(self.files.close(handle)));
        saved.map(|()| 0).ok_or_else(|| self.abort(image_save, "the file cannot be written"))
    }
}
