//! Ties a photo to the board from landmarks: two or three fix scale and rotation, four perspective.

use crate::model::error::require;
use crate::model::photo::{Landmark, Photo, Pixel};
use crate::model::{Area, Error, Result, Xy};
use nalgebra::{DMatrix, DVector, Matrix3, Point2};

/// Pixels and metres are both brought near one, to keep the solve well conditioned.
const PIXEL_SCALE: f64 = 1e-3;
const METRE_SCALE: f64 = 10.0;
const UNREGISTERED_WIDTH_M: f64 = 0.1;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Registration {
    board_from_photo: Matrix3<f64>,
    photo_from_board: Matrix3<f64>,
    /// The RMS distance between the landmarks and where the photo puts them.
    pub residual_m: f64,
}

fn scaled(pixel: Pixel) -> Point2<f64> {
    Point2::new(pixel.right_px, -pixel.down_px) * PIXEL_SCALE
}

impl Registration {
    /// Lays a photo without landmarks beside the origin, 100 mm wide.
    pub fn provisional(photo: &Photo) -> Self {
        let scale = UNREGISTERED_WIDTH_M * METRE_SCALE / (f64::from(photo.width_px) * PIXEL_SCALE);
        let top = f64::from(photo.height_px) * PIXEL_SCALE;
        Self {
            board_from_photo: Matrix3::new(scale, 0.0, 0.0, 0.0, scale, top * scale, 0.0, 0.0, 1.0),
            photo_from_board: Matrix3::new(1.0 / scale, 0.0, 0.0, 0.0, 1.0 / scale, -top, 0.0, 0.0, 1.0),
            residual_m: 0.0,
        }
    }

    pub fn fit(landmarks: &[Landmark]) -> Result<Self> {
        require!(landmarks.len() >= 2, "pick at least two points on the photo");
        let perspective = landmarks.len() >= 4;
        let mut rows = Vec::new();
        let mut wanted = Vec::new();
        for landmark in landmarks {
            let u = scaled(landmark.pixel).x;
            let v = scaled(landmark.pixel).y;
            let x = landmark.board.x_m * METRE_SCALE;
            let y = landmark.board.y_m * METRE_SCALE;
            wanted.extend([x, y]);
            if perspective {
                rows.extend([
                    u,
                    v,
                    1.0,
                    0.0,
                    0.0,
                    0.0,
                    -u * x,
                    -v * x,
                    0.0,
                    0.0,
                    0.0,
                    u,
                    v,
                    1.0,
                    -u * y,
                    -v * y,
                ]);
            } else {
                rows.extend([u, -v, 1.0, 0.0, v, u, 0.0, 1.0]);
            }
        }
        let degenerate =
            || Error::invalid("the points coincide or lie in one line: spread them over the board");
        require!(rows.iter().chain(&wanted).all(|v| v.is_finite()), "a point's position is not a number");
        let svd = DMatrix::from_row_slice(wanted.len(), rows.len() / wanted.len(), &rows).svd(true, true);
        if svd.singular_values.min() < 1e-6 * svd.singular_values.max() {
            return Err(degenerate());
        }
        let p = svd.solve(&DVector::from_vec(wanted), 0.0).map_err(|_| degenerate())?;
        let board_from_photo = if perspective {
            Matrix3::new(p[0], p[1], p[2], p[3], p[4], p[5], p[6], p[7], 1.0)
        } else {
            Matrix3::new(p[0], -p[1], p[2], p[1], p[0], p[3], 0.0, 0.0, 1.0)
        };
        let photo_from_board =
            board_from_photo.try_inverse().filter(|m| m.amax() < 1e9).ok_or_else(degenerate)?;
        let exact = Self { board_from_photo, photo_from_board, residual_m: 0.0 };
        let squares: f64 =
            landmarks.iter().map(|mark| exact.board(mark.pixel).distance_m(mark.board).powi(2)).sum();
        Ok(Self { residual_m: (squares / landmarks.len() as f64).sqrt(), ..exact })
    }

    pub fn of(photo: &Photo, landmarks: &[Landmark]) -> Self {
        Self::fit(landmarks).unwrap_or_else(|_| Self::provisional(photo))
    }

    pub fn board(&self, pixel: Pixel) -> Xy {
        let place = self.board_from_photo.transform_point(&scaled(pixel)) / METRE_SCALE;
        Xy::new(place.x, place.y)
    }

    pub fn pixel(&self, place: Xy) -> Pixel {
        let pixel = self.photo_from_board.transform_point(&(Point2::new(place.x_m, place.y_m) * METRE_SCALE))
            / PIXEL_SCALE;
        Pixel { right_px: pixel.x, down_px: -pixel.y }
    }

    pub fn footprint(&self, photo: &Photo) -> Area {
        let width = f64::from(photo.width_px);
        let height = f64::from(photo.height_px);
        let corners = [[0.0, 0.0], [width, 0.0], [0.0, height], [width, height]];
        Area::around(corners.map(|[right_px, down_px]| self.board(Pixel { right_px, down_px })))
            .unwrap_or_default()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn keystone(board: Xy) -> Landmark {
        let depth = 1.0 + 2.0 * board.y_m;
        Landmark {
            pixel: Pixel {
                right_px: 900.0 + 9e3 * board.x_m / depth,
                down_px: 700.0 - 9e3 * board.y_m / depth,
            },
            board,
        }
    }

    #[test]
    fn four_points_undo_perspective_and_three_show_it_as_a_residual() {
        let marks =
            [(-40.0, -30.0), (40.0, -30.0), (40.0, 30.0), (-40.0, 30.0)].map(|(x, y)| keystone(Xy::mm(x, y)));
        let fitted = Registration::fit(&marks).unwrap();
        let other = keystone(Xy::mm(11.0, -7.0));
        assert!(fitted.board(other.pixel).distance_m(other.board) < 1e-9);
        assert!((fitted.pixel(other.board).down_px - other.pixel.down_px).abs() < 1e-6);
        assert!(Registration::fit(&marks[..3]).unwrap().residual_m > 5e-4);
        assert!(Registration::fit(&marks[..2]).unwrap().residual_m < 1e-9);
        assert!(Registration::fit(&[marks[0], marks[0]]).is_err());
    }
}
